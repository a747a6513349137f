// A trial may measure its own process, so nothing else is loaded beside it.
import { TRIALS } from './support/trials.ts'

await import(`./${TRIALS.includes(process.argv[2] ?? '') ? process.argv.splice(2, 1)[0] : 'compare'}.js`)
