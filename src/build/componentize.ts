import { cp, mkdtempDisposable } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { runTool } from './tool.ts'
import { findToolchain, type Toolchain } from './toolchain.ts'

export type Backend = 'qjs' | 'starlingmonkey'

export interface ComponentizeOptions {
  entry: string
  wit: string
  world?: string
  out: string
  backend?: Backend
  toolchain?: Toolchain
}

/** Compiles a JavaScript or TypeScript module into a component with plain jco. */
export async function componentize(options: ComponentizeOptions): Promise<void> {
  const { entry, wit, world, out, backend = 'qjs', toolchain = findToolchain(dirname(resolve(entry))) } = options
  // jco may rewrite the WIT directory, so it receives a copy.
  await using witCopy = await mkdtempDisposable(join(tmpdir(), 'horae-wit-'))
  await cp(wit, witCopy.path, { recursive: true })
  const worldFlags = world ? ['-n', world] : []
  const engineFlags = backend === 'qjs' ? ['--backend', 'qjs', '--backend-qjs-disable-async'] : []
  await runTool(toolchain.jco, ['componentize', entry, '-w', witCopy.path, ...worldFlags, '-o', out, ...engineFlags])
}
