import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { mkdirSync, mkdtempDisposableSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { homedir } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { resolvePackagePath } from '../../package-path.ts'
import { acquireWorker, releaseWorker } from './idle-workers.ts'

const BINDINGS_FILE = 'component.mjs'
const MANIFEST_FILE = 'manifest.json'
/** Increment it when the transpiler's options or the manifest's format change. */
const CACHE_FORMAT_VERSION = 2
/** A cache directory inside the package, which is trusted like the package's own code. */
const BUNDLED_CACHE_DIRECTORY = resolvePackagePath('dist/transpiled')

/** A component, transpiled to JavaScript bindings and core modules. */
export interface Transpiled {
  /** Function and class names by interface. */
  imports: Record<string, string[]>
  exports: Record<string, string[]>
  bindings: string
  cores: Record<string, Uint8Array>
}

interface Manifest extends Pick<Transpiled, 'imports' | 'exports'> {
  /** The size of each file in bytes, by file name. */
  sizes: Record<string, number>
}

export function computeCacheKey(bytes: Uint8Array): string {
  const entry = createRequire(import.meta.url).resolve('@bytecodealliance/jco-transpile')
  const { version } = JSON.parse(readFileSync(join(dirname(entry), '../package.json'), 'utf8'))
  return `${createHash('sha256').update(bytes).digest('hex')}-${version}-${CACHE_FORMAT_VERSION}`
}

/** Returns the transpiled component from a cache, or transpiles it, which takes seconds. The cache is optional. */
export async function loadTranspiled(bytes: Uint8Array, key: string = computeCacheKey(bytes)): Promise<Transpiled> {
  const bundled = readCacheEntry(join(BUNDLED_CACHE_DIRECTORY, key))
  if (bundled) return bundled
  const root = getTrustedCacheDirectory()
  const cached = root === undefined ? undefined : readCacheEntry(join(root, key))
  if (cached) return cached
  const worker = acquireWorker('host/runtime/sandbox/transpile-worker.js', {})
  worker.ref()
  worker.postMessage(bytes)
  const [result] = await once(worker, 'message')
  releaseWorker(worker)
  writeCacheEntry(key, result)
  return result
}

/**
 * For the package's build: makes the component `bytes` the only entry of the bundled cache, so that its first run is
 * fast.
 */
export async function writeBundledCache(bytes: Uint8Array): Promise<void> {
  rmSync(BUNDLED_CACHE_DIRECTORY, { recursive: true, force: true })
  mkdirSync(BUNDLED_CACHE_DIRECTORY)
  const key = computeCacheKey(bytes)
  writeCacheEntry(key, await loadTranspiled(bytes, key), BUNDLED_CACHE_DIRECTORY)
  if (!readCacheEntry(join(BUNDLED_CACHE_DIRECTORY, key))) throw new Error(`cannot write to ${BUNDLED_CACHE_DIRECTORY}`)
}

/** Returns undefined if the entry is missing or corrupt, as after a power failure. */
function readCacheEntry(directory: string): Transpiled | undefined {
  try {
    const { sizes, ...members }: Manifest = JSON.parse(readFileSync(join(directory, MANIFEST_FILE), 'utf8'))
    const files = Object.keys(sizes).map((name): [string, Buffer] => [name, readFileSync(join(directory, name))])
    if (files.some(([name, content]) => content.length !== sizes[name])) return undefined
    const { [BINDINGS_FILE]: bindings, ...cores } = Object.fromEntries(files)
    return bindings && { ...members, bindings: bindings.toString(), cores }
  } catch {
    return undefined
  }
}

/** Writes the entry `key` atomically. A failure is ignored. */
export function writeCacheEntry(
  key: string,
  { bindings, cores, ...members }: Transpiled,
  root: string | undefined = getTrustedCacheDirectory(),
): void {
  if (root === undefined) return
  const directory = join(root, key)
  const files = Object.entries({ ...cores, [BINDINGS_FILE]: Buffer.from(bindings) })
  const manifest: Manifest = {
    ...members,
    sizes: Object.fromEntries(files.map(([name, { length }]) => [name, length])),
  }
  try {
    using tempDirectory = mkdtempDisposableSync(join(root, 'draft-'))
    // The temporary directory is private, and other users may need to read the entry.
    const stagingDirectory = join(tempDirectory.path, key)
    mkdirSync(stagingDirectory, { mode: 0o755 })
    for (const [name, content] of [...files, [MANIFEST_FILE, JSON.stringify(manifest)] as const])
      writeFileSync(join(stagingDirectory, name), content, { mode: 0o644 })
    if (!readCacheEntry(directory)) rmSync(directory, { recursive: true, force: true })
    renameSync(stagingDirectory, directory)
  } catch {
    // The disk is read-only or full, or another process wrote the entry first.
  }
}

/**
 * Returns undefined unless only this user and root can write to the cache, whose JavaScript runs outside the sandbox.
 */
function getTrustedCacheDirectory(): string | undefined {
  try {
    const directory = resolve(
      process.env.HORAE_CACHE || join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'horae'),
    )
    if (!statSync(directory, { throwIfNoEntry: false })) mkdirSync(directory, { recursive: true, mode: 0o700 })
    const { uid, mode } = statSync(directory)
    if (process.getuid === undefined) return directory
    return (uid === process.getuid() || uid === 0) && (mode & 0o022) === 0 ? directory : undefined
  } catch {
    return undefined
  }
}
