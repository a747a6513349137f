import { existsSync, statSync } from 'node:fs'
import { basename, dirname, join, parse, resolve } from 'node:path'
import { HoraeError } from '../../host/errors.ts'
import { resolvePackagePath } from '../../host/package-path.ts'

/** The paths of the project that contains an entry file. */
export interface Project {
  entry: string
  root: string
  /** The project's WIT directory, if it has one. */
  wit?: string
  tsconfig?: string
  /** The default path of the built component. */
  out: string
}

const DEFAULT_ENTRIES = ['src/main.ts', 'src/main.js', 'src/index.ts', 'src/index.js', 'main.ts', 'main.js']

function findProjectRoot(entry: string): string {
  for (let directory = dirname(entry); directory !== dirname(directory); directory = dirname(directory)) {
    // The examples are inside Horae's package, and must not inherit its WIT directory or tsconfig.json.
    if (directory === resolve(resolvePackagePath('.'))) break
    if (['package.json', 'wit'].some((name) => existsSync(join(directory, name)))) return directory
  }
  return dirname(entry)
}

export function findProject(entryPath: string | undefined): Project {
  const path = entryPath ?? DEFAULT_ENTRIES.find((candidate) => existsSync(candidate))
  if (path === undefined)
    throw new HoraeError(
      'not-found',
      'the current directory has no src/main.ts; pass the entry file, or create an app with horae new',
    )
  if (!statSync(path, { throwIfNoEntry: false })?.isFile())
    throw new HoraeError('not-found', `${path}: no such file; pass the app's entry file, such as src/main.ts`, {
      file: path,
    })
  const entry = resolve(path)
  const root = findProjectRoot(entry)
  const findInRoot = (name: string): string | undefined => (existsSync(join(root, name)) ? join(root, name) : undefined)
  // An app's data is stored under its file name, so all apps named "main" would share their data.
  const name = /^(main|index)$/.test(parse(entry).name) ? basename(root) : parse(entry).name
  const out = join(root, 'dist', `${name}.wasm`)
  return { entry, root, wit: findInRoot('wit'), tsconfig: findInRoot('tsconfig.json'), out }
}
