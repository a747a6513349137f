import { defineBuiltIns } from './built-ins.ts'
import { UNSUPPORTED_GLOBALS } from './unsupported-globals.ts'

const globals = globalThis as Record<string, unknown>

/** The value to use for a name whose property on the global object is undefined. */
export const fallbackGlobals: Record<string, unknown> = {}

export function createUnsupportedError(expression: string, name: string): ReferenceError {
  return new ReferenceError(`${expression} is not defined in a Horae app. ${UNSUPPORTED_GLOBALS[name]}`)
}

// StarlingMonkey defines some of these, but they either do not work here or outlive the event.
for (const name of Object.keys(UNSUPPORTED_GLOBALS)) delete globals[name]

// The bundler routes every use of an unsupported name, except in `typeof`, through this proxy. An app may polyfill one.
defineBuiltIns(globals, {
  __horaeUse: new Proxy(globals, {
    get(_, name: string): unknown {
      if (name in globals) return globals[name] ?? fallbackGlobals[name]
      throw createUnsupportedError(name, name)
    },
  }),
})
