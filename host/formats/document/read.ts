import { type Item, isSimple, NULL } from '../cbor/index.ts'
import { computeCid, ensureCoseTag } from './cid.ts'
import {
  catchDocumentError,
  DocumentError,
  MAX_DOCUMENT_BYTES,
  MAX_TAGGED_BYTES,
  type Signature,
  type SignedDocument,
  type SignedParts,
} from './document.ts'
import { SIGNATURE_BYTES } from './ed25519.ts'
import { describeFileType, detectFileType } from './file-type.ts'
import { readHeader, readIdentity } from './header.ts'
import { createMalformedError, decodePart, readBytes, readCatalystId, readList, throwUnexpected } from './values.ts'

export const COSE_SIGN = 98
export const KID_LABEL = 4
/** Verifying each signature hashes the whole payload again. */
const MAX_SIGNATURES = 256

function requireEmptyMap(field: string, item: Item): void {
  if (item.kind !== 'map' || item.entries.length > 0) throwUnexpected(field, 'an empty map', item)
}

function readSignature(item: Item): Signature {
  const [protectedPart, unprotected, signature, extra] = item.kind === 'array' ? item.items : []
  if (!protectedPart || !unprotected || !signature || extra) throwUnexpected('a signature', 'an array of 3 items', item)
  requireEmptyMap("a signature's unprotected header", unprotected)
  const headerBytes = readBytes("a signature's header", protectedPart)
  const header = decodePart("a signature's header", headerBytes)
  const [label, kidItem] = (header.kind === 'map' && header.entries.length === 1 && header.entries[0]) || []
  if (label?.kind !== 'int' || label.value !== KID_LABEL || kidItem?.kind !== 'bytes')
    throwUnexpected("a signature's header", 'a map that contains only label 4, the kid, as bytes', header)
  const kid = readCatalystId('the kid', kidItem)
  if (kid.scheme === undefined)
    throw createMalformedError(`the kid ${kid.text} must start with id.catalyst:// or admin.catalyst://`)
  const bytes = readBytes('a signature', signature)
  if (bytes.length !== SIGNATURE_BYTES) throwUnexpected('a signature', `${SIGNATURE_BYTES} bytes`, signature)
  return { kid, headerBytes, bytes }
}

function decodeEnvelope(bytes: Uint8Array): [header: Item, unprotected: Item, payload: Item, signatures: Item] {
  const root = decodePart('the document', bytes)
  const array = root.kind === 'tag' && root.tag === COSE_SIGN ? root.item : root
  if (array.kind === 'array' && array.items.length === 4) return array.items as [Item, Item, Item, Item]
  throwUnexpected('the document', 'a COSE_Sign array of 4 items, with tag 98 or none', root)
}

/** Decodes the signed parts and the signatures, and passes them to `finish`. */
function readSignedParts<Result>(input: Uint8Array, finish: (parts: SignedParts) => Result): Result {
  const [header, unprotected, payload, signatureList] = decodeEnvelope(input)
  const signatureItems = readList('the list of signatures', signatureList, MAX_SIGNATURES)
  try {
    const headerBytes = readBytes('the header', header)
    requireEmptyMap('the unprotected header', unprotected)
    const payloadBytes = isSimple(payload, NULL) ? null : readBytes('the payload', payload)
    return finish({ headerBytes, payloadBytes, signatures: signatureItems.map(readSignature) })
  } catch (error) {
    if (error instanceof DocumentError) error.unsigned = signatureItems.length === 0
    throw error
  }
}

/**
 * Decodes a Catalyst signed document of any layout. It does not verify signatures or decompress the payload. Throws a
 * `DocumentError` if the bytes are invalid.
 * @param input The document's CBOR, with or without tag 98.
 * @example const { id, ver, cid } = readDocument(readFileSync('proposal.cbor'))
 */
export function readDocument(input: Uint8Array): SignedDocument {
  return decodeDocument(input, undefined)
}

function decodeDocument(input: Uint8Array, cid: string | undefined): SignedDocument {
  const [bytes, fileType] = [ensureCoseTag(input), detectFileType(input)]
  const fileTypeMessage = fileType && `this is not a signed document's bytes: it is ${describeFileType(fileType)}`
  if (bytes.length > MAX_TAGGED_BYTES) {
    const message = fileTypeMessage ?? `the document is over the limit of ${MAX_DOCUMENT_BYTES} bytes`
    throw new DocumentError('too-large', message)
  }
  if (fileTypeMessage) throw createMalformedError(fileTypeMessage)
  return readSignedParts(input, (parts) =>
    Object.assign(readHeader(parts.headerBytes), parts, { cid: cid ?? computeCid(bytes), bytes }),
  )
}

/** Like `readDocument`, but returns the error. Pass `cid` if it is known, to skip hashing `bytes`. */
export function tryReadDocument(bytes: Uint8Array, cid?: string): SignedDocument | DocumentError {
  return catchDocumentError(() => decodeDocument(bytes, cid))
}

/** Decodes only `id`, `ver` and `type`, which is much faster than `readDocument`. The rest may be malformed. */
export function peekDocument(bytes: Uint8Array): Pick<SignedDocument, 'id' | 'ver' | 'type'> | undefined {
  const identity = catchDocumentError(() => readIdentity(readBytes('the header', decodeEnvelope(bytes)[0])))
  return identity instanceof DocumentError ? undefined : identity
}

/** Decodes only what verifying the signatures needs. The header is not decoded, and may be malformed. */
export function peekSignatures(bytes: Uint8Array): SignedParts | undefined {
  const signedParts = catchDocumentError(() => readSignedParts(bytes, (parts) => parts))
  return signedParts instanceof DocumentError ? undefined : signedParts
}
