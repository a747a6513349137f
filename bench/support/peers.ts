// The job queues of bench/peers. They are installed on first use, to keep them out of the project's install.
import { spawnSync } from 'node:child_process'
import { copyFileSync, existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { resolvePackagePath } from '../../host/package-path.ts'

export type Peer = 'graphile-worker' | 'pg-boss'

const SOURCE: string = resolvePackagePath('bench/peers')
/** Not under bench/, all of which each build reads to learn whether it has changed. */
const INSTALL_DIRECTORY: string = resolvePackagePath('.horae/bench/peers')
const LOCK = 'package-lock.json'

function isInstalled(): boolean {
  // npm writes this file last, so an install that was cut short lacks it.
  if (!existsSync(join(INSTALL_DIRECTORY, 'node_modules', `.${LOCK}`))) return false
  return readFileSync(join(INSTALL_DIRECTORY, LOCK)).equals(readFileSync(join(SOURCE, LOCK)))
}

export function installPeers(): void {
  if (isInstalled()) return
  console.error(`Installing the peers in ${INSTALL_DIRECTORY}`)
  rmSync(INSTALL_DIRECTORY, { recursive: true, force: true })
  mkdirSync(INSTALL_DIRECTORY, { recursive: true })
  for (const file of ['package.json', LOCK]) copyFileSync(join(SOURCE, file), join(INSTALL_DIRECTORY, file))
  const flags = ['--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error']
  const shell = process.platform === 'win32'
  const { status } = spawnSync('npm', ['ci', ...flags], { cwd: INSTALL_DIRECTORY, stdio: ['ignore', 2, 2], shell })
  if (status !== 0) throw new Error(`npm ci failed in ${INSTALL_DIRECTORY}`)
}

export function getPeerPath(peer: Peer, file: string): string {
  return join(INSTALL_DIRECTORY, 'node_modules', peer, file)
}

export function readPeerVersion(peer: Peer): string {
  return JSON.parse(readFileSync(getPeerPath(peer, 'package.json'), 'utf8')).version
}

/** The caller declares the part that it uses, since the bench must compile with no peer installed. */
export function importPeer<Module>(peer: Peer): Promise<Module> {
  return import(pathToFileURL(createRequire(join(INSTALL_DIRECTORY, 'package.json')).resolve(peer)).href)
}
