import { isAbsolute, relative, resolve } from 'node:path'
import type { Node } from 'estree'
import type { Plugin, RolldownError } from 'rolldown'
import { getErrorMessage } from '../../host/errors.ts'
import { readText } from '../files/read.ts'
import { GLOBALS_PROXY, patchBundle, preserveAsyncProbes } from './code-edits.ts'
import { UNSUPPORTED_GLOBALS } from './embedded/unsupported-globals.ts'
import { generateGlobalsModule, POLYFILLED_GLOBALS } from './globals.ts'
import { EMBEDDED_DIRECTORY, GLUE, generateEntryGlue, generateImportGlue } from './glue.ts'
import type { Project } from './project.ts'
import { SourceMapIndex } from './source-map.ts'
import { createBuildError } from './tool.ts'
import type { Toolchain } from './toolchain.ts'
import { urlPlugin } from './url-plugin.ts'
import { analyzeUsage } from './usage-analysis.ts'
import type { WasiInterface } from './wit-directory.ts'
import { getImportAdvice, type World } from './world.ts'

export interface Bundle {
  code: string
  sourceMap: SourceMapIndex
  /** The WASI interfaces that the polyfills import. */
  wasiInterfaces: WasiInterface[]
  /** Horae's interfaces that the polyfills import and the world lacks. */
  extraImports: string[]
}

export interface BundleOptions {
  project: Project
  world: World
  /** True if the project has no WIT directory, in which case every handler is optional. */
  usesDefaultWorld: boolean
  isQuickJs: boolean
}

interface PassOutput {
  code: string
  /** The syntax tree of `code`. */
  program: Node
  sourceMap: SourceMapIndex
}

interface PassOptions {
  input: string
  /** The globals to rewrite as properties of `GLOBALS_PROXY`. */
  trackedGlobals: readonly string[]
  /** The source of the module that installs the polyfills. */
  globals: string
  /** Lowers `async` to calls of `Promise`. This also lowers all other syntax after ES2016, which then runs slower. */
  lowersAsync: boolean
  /** Receives the text of each file outside `node_modules`. */
  onSource?(text: string): void
}

const VIRTUAL_PREFIX = '\0glue '
/** Tested only against the app's own files, because a package may refer to `process.env` just to detect Node. */
const READS_ENV = /\bprocess\W{1,8}env\b(?!\.NODE_ENV\b)|\benv\b[^=;]{0,80}\}\s*=\s*process\b/
const FATAL_WARNINGS: readonly unknown[] = ['UNRESOLVED_IMPORT', 'IMPORT_IS_UNDEFINED']

function createGluePlugin(
  { project, world, usesDefaultWorld, isQuickJs }: BundleOptions,
  { globals, lowersAsync, onSource }: PassOptions,
): Plugin {
  const modules = new Map([
    [GLUE.entry, generateEntryGlue(project.entry, world, usesDefaultWorld, isQuickJs)],
    [GLUE.globals, globals],
    ...world.imports.map((name): [string, string] => [name, generateImportGlue(name, world, isQuickJs)]),
  ])
  return {
    name: 'horae',
    resolveId(id): string | { id: string; external: true } | undefined {
      if (id.startsWith(GLUE.raw)) return { id: id.slice(GLUE.raw.length), external: true }
      return modules.has(id) ? VIRTUAL_PREFIX + id : undefined
    },
    load(id): string | undefined {
      if (id.startsWith(VIRTUAL_PREFIX)) return modules.get(id.slice(VIRTUAL_PREFIX.length))
      // Unlike rolldown's own loader, `readText` accepts a JSON file that starts with a byte order mark.
      const isAppSource = isAbsolute(id) && /\.([cm]?[jt]s|json)$/.test(id) && !id.includes('node_modules')
      return isAppSource ? readText(id) : undefined
    },
    transform(code, id): { code: string; map: null } | undefined {
      if (!id.includes('node_modules')) onSource?.(code)
      const transformed = lowersAsync ? preserveAsyncProbes(code) : code
      return transformed === code ? undefined : { code: transformed, map: null }
    },
  }
}

function describeBundlerError({ message, code, id, loc, exporter = '' }: RolldownError, world: World): string {
  const location =
    id && loc && !id.startsWith(VIRTUAL_PREFIX) ? `${relative('', id)}:${loc.line}:${loc.column + 1}: ` : ''
  const advice =
    getImportAdvice(exporter, world) ??
    'An app can import its own files, npm packages and the interfaces in its WIT world.'
  const text = message.replaceAll(/(\0|\\0)glue /g, '').replace(/\n[^\n]*Module not found, treating it[^\n]*/, '')
  return location + text.trimEnd() + (code === 'UNRESOLVED_IMPORT' ? `\n${advice}` : '')
}

async function runPass(toolchain: Toolchain, options: BundleOptions, pass: PassOptions): Promise<PassOutput> {
  const [{ rolldown }, { parseSync }] = await toolchain.loadBundler()
  const errors: RolldownError[] = []
  const dir = options.project.root
  try {
    const build = await rolldown({
      input: pass.input,
      platform: 'neutral',
      resolve: {
        mainFields: ['browser', 'module', 'main'],
        aliasFields: [['browser']],
        conditionNames: ['worker', 'browser', 'default'],
      },
      plugins: [createGluePlugin(options, pass), options.isQuickJs && urlPlugin],
      transform: {
        target: pass.lowersAsync ? 'es2016' : undefined,
        define: {
          'process.env.NODE_ENV': '"production"',
          ...Object.fromEntries(pass.trackedGlobals.map((name) => [name, `${GLOBALS_PROXY}.${name}`])),
        },
      },
      onLog(_level, log): void {
        if (FATAL_WARNINGS.includes(log.code)) errors.push(log)
      },
    })
    const { output } = await build
      .generate({ dir, format: 'esm', codeSplitting: false, sourcemap: 'hidden' })
      .finally(() => build.close())
    const [{ code, map }] = output
    const files = map?.sources.map((source) => resolve(dir, source ?? '\0')) ?? []
    const appFiles = files.map((file) =>
      file.startsWith(EMBEDDED_DIRECTORY) || file.includes('\0') ? undefined : file,
    )
    const sourceMap = new SourceMapIndex(map?.mappings ?? '', appFiles)
    if (errors.length === 0) return { code, program: parseSync('bundle.js', code).program as Node, sourceMap }
  } catch (error) {
    errors.push(...((error as { errors?: RolldownError[] }).errors ?? [{ message: getErrorMessage(error) }]))
  }
  throw createBuildError(errors.map((error) => describeBundlerError(error, options.world)).join('\n\n'))
}

/** Bundles an app, its packages and the glue into one module for jco. A first pass finds the polyfills it needs. */
export async function bundleApp(toolchain: Toolchain, options: BundleOptions): Promise<Bundle> {
  const { project, world, isQuickJs } = options
  let readsEnv = false
  const onSource = (text: string): void => {
    readsEnv ||= READS_ENV.test(text)
  }
  const analysisPass = {
    input: project.entry,
    trackedGlobals: POLYFILLED_GLOBALS,
    globals: '',
    lowersAsync: false,
    onSource,
  }
  const usage = analyzeUsage((await runPass(toolchain, options, analysisPass)).program)
  const { source, wasiInterfaces, extraImports } = generateGlobalsModule(usage, world, { isQuickJs, readsEnv })
  const lowersAsync = usage.isAsync || usage.properties.has('fromAsync')
  const trackedGlobals = Object.keys(UNSUPPORTED_GLOBALS)
  const outputPass = { input: GLUE.entry, trackedGlobals, globals: source, lowersAsync }
  const { code, program, sourceMap } = await runPass(toolchain, options, outputPass)
  const patchedCode = `${patchBundle(code, program)}\n${sourceMap.emitLookupTable(project.root)}\n`
  return { code: patchedCode, sourceMap, wasiInterfaces, extraImports }
}
