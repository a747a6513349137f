import { HoraeError } from '../../../../host/errors.ts'
import { hasDocumentPrefix } from '../../../../host/formats/document/index.ts'
import { decodeDocumentBytes } from '../../../documents/files/document.ts'
import { decodeSign1, type Sign1 } from '../../../documents/log/cose.ts'
import { extractHexDigits } from '../../../files/hex.ts'
import { readPrefix, tryDecodeText } from '../../../files/read.ts'

/** Enough for a receipt among the other headers of an HTTP response. */
const MAX_FILE_BYTES = 64 << 10
const RECEIPT_HEADER_PATTERN = /horae-receipt"?\s*:\s*"?([\w-]+)/i

function decodeTextReceipt(contents: Buffer): Buffer {
  const [text = '', digits] = [tryDecodeText(contents), extractHexDigits(contents)]
  if (digits) return Buffer.from(digits, 'hex')
  return Buffer.from(RECEIPT_HEADER_PATTERN.exec(text)?.[1] ?? text.replace(/["'\s]+/g, ''), 'base64')
}

/** Reads a COSE_Sign1 given as bytes, hex, base64 or a Horae-Receipt header. The caller must check `isValid`. */
export function readReceiptFile(path: string): Sign1 {
  const contents = readPrefix(path, MAX_FILE_BYTES)
  const sign1 = decodeSign1(contents) ?? decodeSign1(decodeTextReceipt(contents))
  if (sign1) return sign1
  const reason = hasDocumentPrefix(decodeDocumentBytes(contents))
    ? 'it is a document; doc send saves its receipt beside it, as *.receipt'
    : contents.length === 0
      ? 'it is empty'
      : 'it has no complete COSE_Sign1, as bytes or as hex or base64 in UTF-8'
  throw new HoraeError('bad-input', `${path} is not a receipt: ${reason}`, { file: path })
}
