import { readdirSync, realpathSync, statSync } from 'node:fs'
import { join } from 'node:path'
import type { Field } from '../../files/field.ts'
import { type FoundFile, walkDirectory } from '../../files/walk.ts'
import { DIGESTS_FILE, type ExportManifest, LOG_FILE, parseManifest } from './export-manifest.ts'
import { parseReceipts } from './receipts.ts'
import { EARLIER_REGISTRATION_FILE, REGISTRATION_FILE, REGISTRATIONS_DIRECTORY } from './registrations/saved.ts'
import { reportSecretFiles } from './secrets.ts'
import { EXPORT_FORMAT, type Settings } from './settings.ts'
import { findTopLevelFile, readFundSettings, readJsonField } from './top-level-files.ts'
import { findUnreadFiles, isPossibleInput, MACOS_METADATA_FILE, type UnreadFile } from './unread-files.ts'

export interface DocumentFile extends FoundFile {
  /** The time in receipts.json. If undefined, the time of a copy's receipt applies, or else the timestamp of `ver`. */
  readonly arrived: number | undefined
}

/** The validated settings and the file listing of a fund directory. The documents are not read yet. */
export interface FundDirectory {
  /** The real path. */
  readonly path: string
  /** The symbolic links under `path`, except those to documents and saved registrations. */
  readonly symlinks: readonly string[]
  readonly settings: Settings
  /** Sorted by `file`. */
  readonly documents: readonly DocumentFile[]
  /** Saved registry responses. */
  readonly registrationFiles: readonly FoundFile[]
  /** The superseded registry responses of an export. */
  readonly earlierRegistrationFiles: readonly FoundFile[]
  /** Other files that are recognized as input. No deadline may be decided while there are any. */
  readonly unreadFiles: readonly UnreadFile[]
  /** Defined if the directory is an export of format 2. */
  readonly manifest?: ExportManifest
  /** True for an export of format 1, which has no manifest and replays under the rules version of that format. */
  readonly isFormat1Export: boolean
}

const DOCUMENT_FILE = /\.cbor$/i
/** An export's expired documents, which get the correct verdict only when replayed with its log. */
const EXPIRED_FILE = /^expired\/bafirei[a-z2-7]{52}\.bin$/i
const EXPORTED_FILE = /^documents\/bafirei[a-z2-7]{52}\.cbor$/
const MAX_LOG_BYTES = 480 << 20

function readManifest(directory: string, { exportFormat }: Settings): ExportManifest | undefined {
  const [log, digests] = [LOG_FILE, DIGESTS_FILE].map((name): Field | undefined => {
    const path = findTopLevelFile(directory, name)
    return path === undefined ? undefined : readJsonField(path, MAX_LOG_BYTES)
  })
  return log || digests || exportFormat === EXPORT_FORMAT ? parseManifest(log, digests) : undefined
}

export function readFundDirectory(directory: string, warn: (message: string) => void): FundDirectory {
  const settings = readFundSettings(directory)
  for (const warning of settings.warnings) warn(warning)
  const receiptsPath = findTopLevelFile(directory, 'receipts.json')
  const manifest = readManifest(directory, settings)

  const isDocument = (file: string): boolean =>
    (DOCUMENT_FILE.test(file) || (manifest?.log !== undefined && EXPIRED_FILE.test(file))) &&
    !MACOS_METADATA_FILE.test(file)
  const isRegistration = (file: string): boolean =>
    (REGISTRATION_FILE.test(file) || (manifest !== undefined && EARLIER_REGISTRATION_FILE.test(file))) &&
    !MACOS_METADATA_FILE.test(file)
  const isInput = (file: string): boolean => isDocument(file) || isRegistration(file)
  const { found, others, skipped, symlinks } = walkDirectory(directory, isInput)
  const documents = found.filter(({ file }) => isDocument(file))
  const registrationFiles = found.filter(({ file }) => isRegistration(file))
  reportSecretFiles([...others, ...registrationFiles], warn)
  // These two directories of an export are meaningful only with its log.
  const candidates = others.filter(
    ({ file, path }) => path !== receiptsPath && !EXPIRED_FILE.test(file) && !EARLIER_REGISTRATION_FILE.test(file),
  )
  const unreadFiles = [...findUnreadFiles(candidates, documents), ...skipped.filter(isPossibleInput)]

  const files = documents.map(({ file }) => file)
  const inputFiles = [...files, ...unreadFiles.map(({ file }) => file)]
  const isExport = manifest !== undefined
  const receipts = receiptsPath ? parseReceipts(readJsonField(receiptsPath), inputFiles, isExport) : undefined
  const isExportedFile = (file: string): boolean => EXPORTED_FILE.test(file) && receipts?.has(file) === true
  return {
    path: realpathSync.native(directory),
    symlinks,
    settings,
    unreadFiles,
    registrationFiles: registrationFiles.filter(({ file }) => REGISTRATION_FILE.test(file)),
    earlierRegistrationFiles: registrationFiles.filter(({ file }) => !REGISTRATION_FILE.test(file)),
    manifest,
    isFormat1Export: !isExport && settings.exportFormat === 1 && files.every(isExportedFile),
    documents: documents.map(({ file, path }) => ({ file, path, arrived: receipts?.get(file) })),
  }
}

/** Returns `FundDirectory.registrationFiles` without reading or validating the rest of the directory. */
export function listRegistrationFiles(directory: string): FoundFile[] {
  return readdirSync(directory).flatMap((name): FoundFile[] => {
    const root = join(directory, name)
    if (name.toLowerCase() !== REGISTRATIONS_DIRECTORY || !statSync(root, { throwIfNoEntry: false })?.isDirectory())
      return []
    const isRegistration = (file: string): boolean =>
      REGISTRATION_FILE.test(`${name}/${file}`) && !MACOS_METADATA_FILE.test(file)
    return walkDirectory(root, isRegistration).found.map(({ file, path }) => ({ file: `${name}/${file}`, path }))
  })
}
