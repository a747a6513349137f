import { type Dirent, readdirSync, realpathSync, type Stats, statSync } from 'node:fs'
import { join, sep } from 'node:path'
import { createFileError, withFileError } from './file-error.ts'

export interface FoundFile {
  /** The path relative to the root directory, with `/` as its separator. */
  readonly file: string
  /** The path to open. It is a `Buffer` if a name in it is not valid UTF-8. */
  readonly path: string | Buffer
}

/** A dangling symbolic link, or a special file whose path is expected. */
export interface SkippedEntry {
  readonly file: string
  readonly reason: string
  /** True if `isExpectedFile` returned true for `file`. */
  readonly isExpected: boolean
}

const DANGLING_LINK_CODES: readonly string[] = ['ENOENT', 'ENOTDIR', 'ELOOP']

function createChildEntry(directory: FoundFile, name: Buffer): FoundFile {
  const text = name.toString()
  const file = directory.file === '' ? text : `${directory.file}/${text}`
  if (typeof directory.path === 'string' && !text.includes('\ufffd')) return { file, path: join(directory.path, text) }
  return { file, path: Buffer.concat([Buffer.from(directory.path), Buffer.from(sep), name]) }
}

/** Returns the real path with a trailing separator, decoded as Latin-1 so that every byte is preserved. */
function getRealDirectory(path: string | Buffer): string {
  const realPath = withFileError('read', path, () => realpathSync.native(path, 'latin1'))
  return realPath.endsWith(sep) ? realPath : realPath + sep
}

/** Returns undefined for a dangling link, or throws if `isExpected` is true. */
function statLinkTarget(link: FoundFile, isExpected: boolean): Stats | undefined {
  try {
    return statSync(link.path)
  } catch (error) {
    if (!isExpected && DANGLING_LINK_CODES.includes((error as NodeJS.ErrnoException).code ?? '')) return undefined
    throw createFileError('read', link.path, error)
  }
}

function compareByFile(a: FoundFile, b: FoundFile): number {
  return a.file < b.file ? -1 : Number(a.file > b.file)
}

/**
 * Lists the regular files under `root`, sorted by path: `found` has those that `isExpectedFile` selects, and `others`
 * has the rest. Symbolic links are followed, and each directory is listed once, under its real name if that is inside
 * `root`. `symlinks` has the path of every link, dangling ones included, except links to selected files.
 * An unreadable entry throws, because a missing document could change a decision.
 */
export function walkDirectory(
  root: string,
  isExpectedFile: (file: string) => boolean,
): { found: FoundFile[]; others: FoundFile[]; skipped: SkippedEntry[]; symlinks: string[] } {
  const skipped: SkippedEntry[] = []
  const symlinks: string[] = []
  const found: FoundFile[] = []
  const others: FoundFile[] = []
  const directories: FoundFile[] = []
  const links: FoundFile[] = [{ file: '', path: root }]
  const realRoot = getRealDirectory(root)
  const listed = new Set<string>()

  function listDirectory(directory: FoundFile): void {
    const realPath = getRealDirectory(directory.path)
    const containsRoot = realPath !== realRoot && realRoot.startsWith(realPath)
    if (listed.has(realPath) || containsRoot) return
    listed.add(realPath)
    const entries = withFileError('read', directory.path, () =>
      readdirSync(directory.path, { withFileTypes: true, encoding: 'buffer' }),
    )
    for (const entry of entries.sort((a, b) => Buffer.compare(a.name, b.name)))
      classifyEntry(createChildEntry(directory, entry.name), entry)
  }

  function classifyEntry(item: FoundFile, entry: Dirent<Buffer>): void {
    const isExpected = isExpectedFile(item.file)
    const target = entry.isSymbolicLink() ? statLinkTarget(item, isExpected) : entry
    if (entry.isSymbolicLink() && !(isExpected && target?.isFile())) symlinks.push(item.path.toString())
    if (!target) skipped.push({ file: item.file, reason: 'it is a dangling symbolic link', isExpected: false })
    else if (target.isDirectory()) (entry.isSymbolicLink() ? links : directories).push(item)
    else if (target.isFile()) (isExpected ? found : others).push(item)
    else if (isExpected) skipped.push({ file: item.file, reason: 'it is a pipe, socket or device', isExpected: true })
  }

  // Both arrays grow during iteration. A link is followed only after every reachable real directory is listed.
  for (const link of links) {
    listDirectory(link)
    for (const directory of directories) listDirectory(directory)
    directories.length = 0
  }
  return { found: found.sort(compareByFile), others: others.sort(compareByFile), skipped, symlinks }
}
