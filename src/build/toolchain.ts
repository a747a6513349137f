import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { HoraeError } from '../../host/errors.ts'
import { resolvePackagePath } from '../../host/package-path.ts'

/** jco and the tools that it depends on. They are needed to build a component, but not to run one. */
export interface Toolchain {
  jco: string
  tsc: string
  loadBundler(): Promise<[typeof import('rolldown'), typeof import('rolldown/utils')]>
}

export const JCO = '@bytecodealliance/jco'

function resolveFrom(directories: string[], name: string): string | undefined {
  for (const directory of directories) {
    try {
      return createRequire(join(directory, 'index.js')).resolve(name)
    } catch {
      // Try the next directory.
    }
  }
  return undefined
}

/** Resolves jco from the project, then from the working directory, then from Horae's package. */
export function findToolchain(projectRoot: string): Toolchain {
  const entry = resolveFrom([projectRoot, process.cwd(), resolvePackagePath('.')], JCO)
  if (!entry) {
    const advice = `Install it in your project with:\n\n  npm install --save-dev ${JCO}`
    throw new HoraeError('not-found', `horae build requires jco, which is not installed. ${advice}`)
  }
  const resolveFromJco = (name: string): string => createRequire(entry).resolve(name)
  const load = (name: string): Promise<never> => import(pathToFileURL(resolveFromJco(name)).href) as Promise<never>
  const typescript = resolveFrom([projectRoot], 'typescript/package.json') ?? resolveFromJco('typescript/package.json')
  return {
    jco: join(dirname(entry), 'jco.js'),
    tsc: join(dirname(typescript), 'bin/tsc'),
    loadBundler: () => Promise.all([load('rolldown'), load('rolldown/utils')]),
  }
}
