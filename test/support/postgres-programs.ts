// Finds PostgreSQL's server programs, and installs them from conda-forge if there are none.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'

export const NO_POSTGRES =
  'There is no PostgreSQL to test with. Install version 14 or later (apt-get install postgresql, or brew install postgresql), ' +
  'or install micromamba, or set DATABASE_URL.'

const MIN_VERSION = 14
/** Debian installs the server programs here, in one directory per version, and not on PATH. */
const DEBIAN_DIRECTORY = '/usr/lib/postgresql'

function isUsable(directory: string): boolean {
  const { stdout } = spawnSync(join(directory, 'initdb'), ['--version'], { encoding: 'utf8' })
  return Number(/\) (\d+)/.exec(stdout ?? '')?.[1]) >= MIN_VERSION
}

function findInstalled(): string | undefined {
  const versions = existsSync(DEBIAN_DIRECTORY)
    ? readdirSync(DEBIAN_DIRECTORY).sort((a, b) => Number(b) - Number(a))
    : []
  const directories = [
    ...(process.env.PATH ?? '').split(delimiter),
    ...versions.map((version) => join(DEBIAN_DIRECTORY, version, 'bin')),
  ]
  return directories.filter((directory) => existsSync(join(directory, 'initdb'))).find(isUsable)
}

/** Installs in the temporary directory, which the server's user can read when the tests run as root. It is reused. */
function installFromCondaForge(): string | undefined {
  if (spawnSync('micromamba', ['--version']).status !== 0) return undefined
  const home = join(tmpdir(), `horae-conda-${process.getuid?.() ?? 'user'}`)
  mkdirSync(home, { recursive: true, mode: 0o755 })
  const { uid, mode } = statSync(home)
  if (process.getuid && (uid !== process.getuid() || (mode & 0o022) !== 0))
    throw new Error(`other users can write to ${home}, so its programs are not run; remove it`)
  const prefix = join(home, 'postgresql')
  if (isUsable(join(prefix, 'bin'))) return join(prefix, 'bin')
  console.error(`Installing PostgreSQL from conda-forge in ${prefix}`)
  const channel = ['--override-channels', '-c', 'conda-forge']
  spawnSync('micromamba', ['create', '-y', '-q', '-p', prefix, ...channel, 'postgresql'], { stdio: ['ignore', 2, 2] })
  return isUsable(join(prefix, 'bin')) ? join(prefix, 'bin') : undefined
}

/** Returns the directory of `initdb` and `postgres`. If `install` is false, nothing is downloaded. */
export function findPostgresPrograms(install = true): string | undefined {
  return findInstalled() ?? (install ? installFromCondaForge() : undefined)
}
