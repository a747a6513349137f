import {
  copyFileSync,
  mkdirSync,
  mkdtempDisposableSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, relative, resolve } from 'node:path'
import { getErrorMessage, HoraeError } from '../../host/errors.ts'
import { resolvePackagePath } from '../../host/package-path.ts'
import { prepareComponent } from '../../host/runtime/index.ts'
import type { Bundle } from './bundle.ts'
import { type Backend, componentize } from './componentize.ts'
import { MISSING_HANDLERS } from './glue.ts'
import { findProject, type Project } from './project.ts'
import { createBuildError, runTool } from './tool.ts'
import { findToolchain, type Toolchain } from './toolchain.ts'
import { describeUnboundHandlers } from './unbound-handlers.ts'
import { assembleWit, extendWorld } from './wit-directory.ts'
import { getImportAdvice, readWorld, type World, writeTypes } from './world.ts'

/** The argument and flags of `horae build`. */
export interface BuildOptions {
  entry?: string
  out?: string
  wit?: string
  world?: string
  backend?: Backend
  /** False skips the type check. */
  check?: boolean
}

const BUNDLE_FILE_NAME = 'horae-bundle.js'

/** Converts jco's output to a build error. jco locates an error in top-level code by its position in the bundle. */
function toCompileError(error: unknown, { sourceMap }: Bundle, { entry }: Project, world: World): HoraeError {
  const output = getErrorMessage(error)
  const mismatch = describeUnboundHandlers(output, world) ?? new RegExp(`${MISSING_HANDLERS}.*`).exec(output)?.[0]
  if (mismatch) return createBuildError(`${relative('', entry)}: ${mismatch}`)
  const frames = [...output.matchAll(/horae-bundle\.js:(\d+):(\d+)/g)]
  const [location = relative('', entry)] = frames.flatMap(
    ([, line, column]) => sourceMap.findSourceLocation(Number(line), Number(column)) ?? [],
  )
  const message = /(?:module evaluation|JavaScript module): (?!Failed)(.*)/.exec(output)?.[1] ?? output
  const hint = 'Top-level code runs once, while the app is built. It cannot call the host: do that in a handler.'
  return createBuildError(`${location}: ${message}${frames.length > 0 || message !== output ? `\n${hint}` : ''}`)
}

async function checkTypes({ tsc }: Toolchain, tsconfig: string, world: World): Promise<void> {
  await runTool(tsc, ['-p', tsconfig, '--noEmit', '--pretty', 'false']).catch((error: unknown): never => {
    const message = getErrorMessage(error).replace(/^(.+?)\((\d+),(\d+)\): /gm, '$1:$2:$3: ')
    const [, missingModule = ''] = /Cannot find module '(.+?)'/.exec(message) ?? []
    throw createBuildError(`${message}\n${getImportAdvice(missingModule, world) ?? ''}`)
  })
}

/** Replaces `outputPath` atomically, so that a failure leaves the previous component intact. */
function publishComponent(componentPath: string, outputPath: string): void {
  const temporaryPath = `${outputPath}.${process.pid}.tmp`
  try {
    mkdirSync(dirname(outputPath), { recursive: true })
    copyFileSync(componentPath, temporaryPath)
    renameSync(temporaryPath, outputPath)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).syscall === 'rename') rmSync(temporaryPath)
    const message = `cannot write ${outputPath}: ${getErrorMessage(error)}`
    throw new HoraeError('io-failed', message, { file: outputPath, cause: error })
  }
}

/** Compiles an app, and returns the absolute path of the component. */
export async function buildApp({ backend = 'qjs', check = true, ...options }: BuildOptions = {}): Promise<string> {
  const project = findProject(options.entry)
  const outputPath = resolve(options.out ?? project.out)
  if (outputPath === project.entry)
    throw new HoraeError('bad-usage', `--out ${options.out} is the entry file`, { field: '--out', value: options.out })
  const toolchain = findToolchain(project.root)
  const projectWit = options.wit ?? project.wit
  const worldName = options.world ?? (projectWit ? undefined : 'full')
  using buildDirectory = mkdtempDisposableSync(join(tmpdir(), 'horae-build-'))
  const wit = join(buildDirectory.path, 'wit')
  assembleWit(projectWit ?? resolvePackagePath('wit'), wit)
  const world = await readWorld(wit, worldName, projectWit)
  if (project.tsconfig && project.wit && !options.wit) writeTypes(project.root, world)
  const { bundleApp } = await import('./bundle.ts')
  const usesDefaultWorld = !projectWit
  const appBundle = await bundleApp(toolchain, { project, world, usesDefaultWorld, isQuickJs: backend === 'qjs' })
  const [entry, componentPath] = [join(buildDirectory.path, BUNDLE_FILE_NAME), join(buildDirectory.path, 'app.wasm')]
  writeFileSync(entry, appBundle.code)
  const builtWorld = extendWorld(wit, world, {
    stubs: usesDefaultWorld,
    wasi: appBundle.wasiInterfaces,
    imports: appBundle.extraImports,
  })
  const isTypeScript = /\.[cm]?ts$/.test(project.entry)
  const [typeCheck, compilation] = await Promise.allSettled([
    check && isTypeScript && project.tsconfig && project.wit && checkTypes(toolchain, project.tsconfig, world),
    componentize({ entry, wit, world: builtWorld, out: componentPath, backend, toolchain }),
  ])
  if (typeCheck.status === 'rejected') throw typeCheck.reason
  if (compilation.status === 'rejected') throw toCompileError(compilation.reason, appBundle, project, world)
  // Fills the transpile cache. The first load takes seconds, which a test runner would count against the first test.
  await prepareComponent(readFileSync(componentPath))
  publishComponent(componentPath, outputPath)
  return outputPath
}
