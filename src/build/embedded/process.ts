import { createUnsupportedError, fallbackGlobals } from './globals-proxy.ts'
import { phase } from './phase.ts'

type Variables = Record<string, string>

/** Defines `process.env`, which loads its values from the host's `getEnvironment` on first use. */
export function installProcess(getEnvironment: () => [string, string][]): void {
  let variables: Variables | undefined
  const loadVariables = (): Variables => {
    if (phase.eventCount === 0)
      throw new Error('process.env has no values while the app is built; read it in a handler')
    variables ??= Object.fromEntries(getEnvironment())
    return variables
  }
  const env = new Proxy<Variables>(
    {},
    {
      get: (_, name) => Reflect.get(loadVariables(), name),
      set: (_, name, value) => Reflect.set(loadVariables(), name, value),
      deleteProperty: (_, name) => Reflect.deleteProperty(loadVariables(), name),
      has: (_, name) => name in loadVariables(),
      ownKeys: () => Reflect.ownKeys(loadVariables()),
      getOwnPropertyDescriptor: (_, name) => Reflect.getOwnPropertyDescriptor(loadVariables(), name),
    },
  )
  fallbackGlobals.process = {
    env,
    exit(): never {
      throw createUnsupportedError('process.exit', 'process')
    },
  }
  // `globalThis.process` is undefined in top-level code, where packages test for it to detect Node.
  Object.defineProperty(globalThis, 'process', {
    get: () => (phase.eventCount > 0 ? fallbackGlobals.process : undefined),
    set(replacement: unknown): void {
      fallbackGlobals.process = replacement
    },
    configurable: true,
  })
}
