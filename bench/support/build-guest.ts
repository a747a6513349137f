import { join, parse } from 'node:path'
import { resolvePackagePath } from '../../host/package-path.ts'
import { componentize } from '../../src/build/componentize.ts'

/** Compiles a guest of the `app` world, by its path in the project, into `directory`. Returns the component's path. */
export async function buildGuest(source: string, directory: string): Promise<string> {
  const out = join(directory, `${parse(source).name}.wasm`)
  await componentize({ entry: resolvePackagePath(source), wit: resolvePackagePath('wit'), world: 'app', out })
  return out
}
