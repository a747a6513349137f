// The `browser` or `worker` entry of a package refers to the global object as `self`.
import { defineBuiltIns } from './built-ins.ts'

defineBuiltIns(globalThis, { self: globalThis })
