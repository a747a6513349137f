import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'

const packageRoot = dirname(createRequire(import.meta.url).resolve('horae/package.json'))

/** Resolves `path` against the package root. The result is the same from source and from `dist/`. */
export function resolvePackagePath(path: string): string {
  return join(packageRoot, path)
}
