// Detects files that contain a secret. Detection does not parse, because a damaged file leaks its secret all the same.
import { statSync } from 'node:fs'
import { HoraeError, hasCode } from '../../../host/errors.ts'
import { readPrefix } from '../../files/read.ts'
import { KEY_FORMAT } from './key-format.ts'

export type SecretKind = 'document-key' | 'certificate-key' | 'store'

const MAX_SCANNED_BYTES = 1 << 20

// These patterns apply to text without whitespace, so a key that was wrapped across lines still matches.
const SECRET_FIELD = /secret.{0,80}?[\da-f]{24}/i
const ID_FIELD = /\bid[^\w.~-]{1,8}[\w.~-]{1,253}\/[\w-]{43}(?![\w/-])/
/** Bech32 has one letter case, which keeps long base64 text from matching by chance. */
const BECH32_SECRET = /(?:[_-]sk|xprv)1[02-9ac-hj-np-z]{40}|(?:[_-]SK|XPRV)1[02-9AC-HJ-NP-Z]{40}/

/** A SQLite header with Horae's application ID at offset 68. */
const STORE_HEADER = /^SQLite format 3\0.{52}Hora/s
/** A SQLite write-ahead log contains a store's latest pages, and its header does not identify the application. */
const WAL_MAGIC_NUMBERS: readonly string[] = ['377f0682', '377f0683']

export function detectSecret(contents: Uint8Array): SecretKind | undefined {
  const bytes = Buffer.from(contents.buffer, contents.byteOffset, contents.length)
  if (STORE_HEADER.test(bytes.toString('latin1', 0, 72)) || WAL_MAGIC_NUMBERS.includes(bytes.toString('hex', 0, 4)))
    return 'store'
  // Without its zero bytes, ASCII text is the same in UTF-8, UTF-16 and UTF-32.
  const text = bytes.toString('latin1').replace(/[\s\0]+/g, '')
  if (SECRET_FIELD.test(text) && (text.includes(KEY_FORMAT) || ID_FIELD.test(text))) return 'document-key'
  return BECH32_SECRET.test(text) ? 'certificate-key' : undefined
}

/** Scans the first MiB of a regular file. Returns undefined for any other path, and for an unreadable file. */
export function detectSecretInFile(path: string | Buffer): SecretKind | undefined {
  try {
    return statSync(path).isFile() ? detectSecret(readPrefix(path, MAX_SCANNED_BYTES)) : undefined
  } catch (error) {
    if (hasCode(error, 'not-found', 'io-failed') || (error as NodeJS.ErrnoException).syscall === 'stat')
      return undefined
    throw error
  }
}

/** Returns a noun phrase for messages. */
export function describeSecret(kind: SecretKind): string {
  return kind === 'store' ? 'a store, which can contain secret keys' : 'a secret key'
}

/** Throws if writing to `path` would destroy a key or a store. */
export function checkOutputPath(path: string): void {
  const kind = detectSecretInFile(path)
  if (!kind) return
  const message = `cannot write ${path}: it holds ${describeSecret(kind)}, and is never overwritten`
  throw new HoraeError('already-exists', message, { file: path })
}
