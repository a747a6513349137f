// Files of a fund directory that are recognized as input but are not read. A result without them could be wrong.
import { posix } from 'node:path'
import { constants, gunzipSync } from 'node:zlib'
import { HoraeError, hasCode } from '../../../host/errors.ts'
import { toRawDocument } from '../../../host/extensions/signed-doc/index.ts'
import {
  describeFileType,
  detectFileType,
  hasDocumentPrefix,
  MAX_TAGGED_BYTES,
} from '../../../host/formats/document/index.ts'
import { checkDocumentEncoding, decodeDocumentBytes, readDocumentBytes } from '../../documents/files/document.ts'
import { extractAscii, readPrefix } from '../../files/read.ts'
import type { FoundFile, SkippedEntry } from '../../files/walk.ts'

export interface UnreadFile {
  /** The path relative to the fund directory. */
  file: string
  /** Why the file was not read, and how to correct that. */
  reason: string
}

/** The AppleDouble files that macOS creates when it copies files to another file system or into a zip archive. */
export const MACOS_METADATA_FILE = /(^|[/\\])(\._[^/\\]*$|__MACOSX[/\\])/
const DOCUMENT_LIKE_NAME = /\.(cbor|cose)([.\s~(_][^/]*)?$/i
const REGISTRATION_LIKE_TEXT = /^\W*catalyst_id".*"roles"/s
const RECEIPTS_LIKE_NAME = /(^|\/)rec(ei|ie)pts?(\.json)*(\.txt)?$/i
/** Checksums, detached signatures and receipts, which are named after the document that they describe. */
const SIDECAR_FILE = /\.(md5|sha\d+|sig|asc|receipt)$/i
/** Version control and package directories, which have their own copies of files, and Windows download markers. */
const TOOL_FILE = /(^|\/)(\.(git|hg|svn)|node_modules)\/|Zone\.Identifier$/
const SNIFFED_BYTES = 4096
const MAX_ARCHIVE_SCAN_BYTES = 16 << 20
/** Deflate expands its input at most 1,032 times, so this bounds the output too. */
const MAX_GZIP_SCAN_BYTES = 128 << 10
const TAR_MAGIC_OFFSET = 257
const MAX_REPORTED_FILES = 20

/** Prevents a decision. The message has one line for each file. */
export class UnreadFilesError extends HoraeError {
  readonly files: readonly UnreadFile[]

  constructor(files: readonly UnreadFile[]) {
    const lines = files.slice(0, MAX_REPORTED_FILES).map(({ file, reason }) => `  ${file}: ${reason}`)
    if (files.length > lines.length) lines.push(`  and ${files.length - lines.length} more`)
    const summary = 'the fund directory has input files that were not read; correct each one, or move it elsewhere:'
    super('bad-input', [summary, ...lines].join('\n'))
    this.files = files
  }
}

export function assertNoUnreadFiles(files: readonly UnreadFile[]): void {
  if (files.length > 0) throw new UnreadFilesError(files)
}

function tryReadPrefix({ path }: FoundFile): Buffer {
  try {
    return readPrefix(path, SNIFFED_BYTES)
  } catch (error) {
    // An unreadable file can still be recognized by its name.
    if (hasCode(error, 'not-found', 'io-failed')) return Buffer.alloc(0)
    throw error
  }
}

function isZipOrTar(bytes: Buffer): boolean {
  return detectFileType(bytes) === 'zip' || bytes.toString('latin1', TAR_MAGIC_OFFSET, TAR_MAGIC_OFFSET + 5) === 'ustar'
}

/** Returns an empty buffer if the gzip data is corrupt. */
function readGzipPrefix(path: FoundFile['path']): Buffer {
  const compressed = readPrefix(path, MAX_GZIP_SCAN_BYTES)
  try {
    return gunzipSync(compressed, { finishFlush: constants.Z_SYNC_FLUSH })
  } catch {
    return Buffer.alloc(0)
  }
}

/** Returns an `UnreadFile.reason` if the file is an archive or a gzip file that contains documents. */
function checkArchive(path: FoundFile['path'], prefix: Buffer): string | undefined {
  const isGzip = detectFileType(prefix) === 'gzip'
  if (!isGzip && !isZipOrTar(prefix)) return undefined
  const contents = isGzip ? readGzipPrefix(path) : readPrefix(path, MAX_ARCHIVE_SCAN_BYTES)
  const hasDocuments = isZipOrTar(contents)
    ? /\.(cbor|cose)/i.test(contents.toString('latin1'))
    : hasDocumentPrefix(contents) ||
      hasDocumentPrefix(decodeDocumentBytes(extractAscii(contents.subarray(0, MAX_ARCHIVE_SCAN_BYTES))))
  return hasDocuments ? 'it is an archive that contains documents; unpack it' : undefined
}

/** For a `*.cbor` file that is not a document: returns an `UnreadFile.reason` if it contains or points to one. */
export function checkDocumentContainer(found: FoundFile): string | undefined {
  const prefix = tryReadPrefix(found)
  if (detectFileType(extractAscii(prefix)) === 'lfs') return `it is ${describeFileType('lfs')}`
  return checkDocumentEncoding(found.path, prefix) ?? checkArchive(found.path, prefix)
}

function readCid({ path }: FoundFile): string {
  return toRawDocument(readDocumentBytes(path, readPrefix(path, MAX_TAGGED_BYTES + 1))).cid
}

/** Returns an `UnreadFile.reason` if the file is recognized as input other than a plain signed document. */
function checkOtherInput({ file, path }: FoundFile, prefix: Buffer): string | undefined {
  if (MACOS_METADATA_FILE.test(file)) return undefined
  const text = extractAscii(prefix).toString()
  if (REGISTRATION_LIKE_TEXT.test(text))
    return 'it contains a registry response, and only registrations/*.json are read'
  if (RECEIPTS_LIKE_NAME.test(file) && /\.cbor/i.test(text))
    return 'it contains arrival times, and only the receipts.json next to fund.json is read'
  const hasDocumentName = DOCUMENT_LIKE_NAME.test(file) && !SIDECAR_FILE.test(file)
  return checkArchive(path, prefix) ?? (hasDocumentName ? 'its name does not end in .cbor' : undefined)
}

/** Returns the input files among `others`, except copies of `documents`. */
export function findUnreadFiles(others: readonly FoundFile[], documents: readonly FoundFile[]): UnreadFile[] {
  const unreadFiles: UnreadFile[] = []
  let documentCids: Set<string> | undefined
  for (const other of others.filter(({ file }) => !TOOL_FILE.test(file))) {
    const prefix = tryReadPrefix(other)
    const { file, path } = other
    if (hasDocumentPrefix(readDocumentBytes(path, prefix))) {
      documentCids ??= new Set(documents.map(readCid))
      const cause = MACOS_METADATA_FILE.test(file) ? 'is reserved for macOS metadata' : 'does not end in .cbor'
      if (!documentCids.has(readCid(other)))
        unreadFiles.push({ file, reason: `it contains a signed document, but its name ${cause}` })
      continue
    }
    const reason = checkDocumentEncoding(path, prefix) ?? checkOtherInput(other, prefix)
    if (reason) unreadFiles.push({ file, reason })
  }
  return unreadFiles
}

/** Returns false if the name is that of neither a document nor a directory, as for an editor's lock file. */
export function isPossibleInput({ file, isExpected }: SkippedEntry): boolean {
  const hasExtension = /^\.[a-z]+$/i.test(posix.extname(file))
  return isExpected || (!TOOL_FILE.test(file) && (DOCUMENT_LIKE_NAME.test(file) || !hasExtension))
}
