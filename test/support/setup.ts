import * as fc from 'fast-check'
import { SEED } from './random.ts'

fc.configureGlobal({ seed: SEED })
