// Generates the module that installs the polyfills which an app's code may use.
import { emitEmbeddedSpecifier, GLUE } from './glue.ts'
import type { UsageAnalysis } from './usage-analysis.ts'
import type { WasiInterface } from './wit-directory.ts'
import type { World } from './world.ts'

/**
 * Modules of `embedded/`, each with the globals or property names that require it. If `isQuickJs` is set, the module is
 * only for QuickJS (true) or only for StarlingMonkey (false).
 */
const POLYFILLS: readonly { module: string; globals?: string[]; property?: RegExp; isQuickJs?: boolean }[] = [
  { module: 'self', globals: ['self'], isQuickJs: true },
  { module: 'text', globals: ['TextEncoder', 'TextDecoder'], isQuickJs: true },
  { module: 'url', globals: ['URL', 'URLSearchParams'], isQuickJs: true },
  { module: 'url-parse', globals: ['URL'], isQuickJs: false },
  { module: 'clone', globals: ['structuredClone'], isQuickJs: true },
  { module: 'locale', property: /^(toLocale\w+|localeCompare)$/ },
  { module: 'from-async', property: /^fromAsync$/ },
]

const LOGGING = 'hermes:logging/api'

export const POLYFILLED_GLOBALS = ['console', 'crypto', ...POLYFILLS.flatMap(({ globals = [] }) => globals)]

export interface GlobalsModule {
  /** The module's source text. It runs before the app's own code. */
  source: string
  /** The WASI interfaces that the module imports, which the world may lack. */
  wasiInterfaces: WasiInterface[]
  /** Horae's interfaces that the module imports and the world lacks. */
  extraImports: string[]
}

export function generateGlobalsModule(
  { globals, properties }: UsageAnalysis,
  { imports, wasi }: World,
  { isQuickJs, readsEnv }: { isQuickJs: boolean; readsEnv: boolean },
): GlobalsModule {
  const modules = POLYFILLS.filter((polyfill) => (polyfill.isQuickJs ?? isQuickJs) === isQuickJs).filter(
    (polyfill) =>
      polyfill.globals?.some((name) => globals.has(name)) ??
      [...properties].some((name) => polyfill.property?.test(name)),
  )
  const lines = ['globals-proxy', ...modules.map(({ module }) => module)].map(
    (module) => `import ${emitEmbeddedSpecifier(module)}`,
  )
  const emitInstaller = (
    installer: string,
    module: string,
    hostInterface: string | undefined,
    hostFunction: string,
  ) => {
    if (hostInterface) lines.push(`import { ${hostFunction} } from ${JSON.stringify(GLUE.raw + hostInterface)}`)
    lines.push(`import { ${installer} } from ${emitEmbeddedSpecifier(module)}`)
    lines.push(`${installer}(${hostInterface ? hostFunction : ''})`)
  }
  // Always installed, because `eval` or a computed name can reach `Math.random` without the analysis detecting it.
  emitInstaller('installRandom', 'random', wasi.insecure, 'getInsecureRandomBytes')
  const logging = imports.find((name) => name.startsWith(LOGGING))
  const needsConsole = isQuickJs && globals.has('console')
  if (needsConsole) emitInstaller('installConsole', 'console', logging ?? LOGGING, 'log')
  if (globals.has('crypto'))
    emitInstaller('installCrypto', 'crypto', isQuickJs ? wasi.random : undefined, 'getRandomBytes')
  if (readsEnv) emitInstaller('installProcess', 'process', wasi.environment, 'getEnvironment')
  const wasiInterfaces: WasiInterface[] = ['insecure']
  if (isQuickJs && globals.has('crypto')) wasiInterfaces.push('random')
  if (readsEnv) wasiInterfaces.push('environment')
  return { source: lines.join('\n'), wasiInterfaces, extraImports: needsConsole && !logging ? [LOGGING] : [] }
}
