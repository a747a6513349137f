import { HoraeError } from '../../../host/errors.ts'
import {
  DocumentError,
  detectFileType,
  hasDocumentPrefix,
  MAX_TAGGED_BYTES,
  type SignedDocument,
  tryReadDocument,
} from '../../../host/formats/document/index.ts'
import { decodeIfHex, extractHexDigits } from '../../files/hex.ts'
import { extractAscii, readPrefix, tryDecodeText } from '../../files/read.ts'

/** Large enough for a document of the maximum size as hex with separators. */
const MAX_FILE_BYTES = 8 * MAX_TAGGED_BYTES
/** The PEM markers, data URL prefix, quotes and whitespace that tools put around base64. */
const BASE64_WRAPPING = /-{5}(?:BEGIN|END)[ \w]{0,40}-{5}|^\s*["']?data:[^,]{0,100},|["'\s]+/g

function isHexOrBase64(prefix: Uint8Array): boolean {
  const fileType = detectFileType(prefix)
  return fileType === 'hex' || fileType === 'base64'
}

/** Returns true for hex or base64 with zero bytes between its characters, as in UTF-16. */
function isWideHexOrBase64(contents: Uint8Array): boolean {
  const prefix = contents.subarray(0, 1024)
  return prefix.includes(0) && isHexOrBase64(extractAscii(prefix))
}

function decodeHexOrBase64(contents: Uint8Array): Uint8Array | undefined {
  const digits = extractHexDigits(contents)
  if (digits !== undefined) return digits.length % 2 === 0 ? Buffer.from(digits, 'hex') : undefined
  const base64 = tryDecodeText(contents)?.replace(BASE64_WRAPPING, '') ?? ''
  return /^[\w+/-]+={0,2}$/.test(base64) ? Buffer.from(base64, 'base64') : undefined
}

/** Decodes a hex or base64 document. Returns other `contents` unchanged, so that an error can name its file type. */
export function decodeDocumentBytes(contents: Uint8Array): Uint8Array {
  const decoded = contents.length <= MAX_FILE_BYTES && isHexOrBase64(contents) ? decodeHexOrBase64(contents) : undefined
  return decoded && hasDocumentPrefix(decoded) ? decoded : contents
}

/** Like `decodeDocumentBytes`, for a file. Reads beyond `prefix` only if `prefix` is hex or base64. */
export function readDocumentBytes(path: string | Buffer, prefix: Uint8Array): Uint8Array {
  const decoded = isHexOrBase64(prefix) ? decodeDocumentBytes(readPrefix(path, MAX_FILE_BYTES + 1)) : prefix
  return hasDocumentPrefix(decoded) ? decoded : prefix
}

/** Returns an error message if `contents` is a hex or base64 document that cannot be read because it is not UTF-8. */
function checkEncoding(contents: Uint8Array): string | undefined {
  if (!isWideHexOrBase64(contents) || !hasDocumentPrefix(decodeDocumentBytes(extractAscii(contents)))) return undefined
  return 'it contains a document as text that is not UTF-8; save the file as UTF-8'
}

/** Like `checkEncoding`, for a file whose `prefix` is already read. */
export function checkDocumentEncoding(path: string | Buffer, prefix: Uint8Array): string | undefined {
  return isWideHexOrBase64(prefix) ? checkEncoding(readPrefix(path, MAX_FILE_BYTES)) : undefined
}

/** Reads a document saved as bytes, hex or base64. Returns a `DocumentError` if the document is malformed. */
export function tryReadDocumentFile(path: string): SignedDocument | DocumentError {
  const bytes = readPrefix(path, MAX_FILE_BYTES + 1)
  const encodingError = checkEncoding(bytes)
  if (encodingError) throw new HoraeError('bad-input', `${path}: ${encodingError}`, { file: path })
  return tryReadDocument(bytes.length > MAX_FILE_BYTES ? bytes : decodeIfHex(decodeDocumentBytes(bytes), path))
}

export function readDocumentFile(path: string): SignedDocument {
  const document = tryReadDocumentFile(path)
  if (document instanceof DocumentError)
    throw new HoraeError('bad-input', `${path}: ${document.message}`, { file: path })
  return document
}
