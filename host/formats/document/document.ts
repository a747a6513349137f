import { HoraeError } from '../../errors.ts'
import type { CatalystId } from './catalyst-id.ts'

/** The limit excludes tag 98, so that the tag's presence never changes a verdict. */
export const MAX_DOCUMENT_BYTES = 1 << 20
export const MAX_TAGGED_BYTES = MAX_DOCUMENT_BYTES + 2

export interface Reference {
  id: string
  ver: string
  /** The CID in the locator, if any. A locator that is not a SHA-256 CID appears as `0x` and its hex. */
  cid?: string
}

export interface Chain {
  /** Negative on the last link. */
  height: number
  previous?: Reference
}

/** The specification revision that a document appears to follow. It is inferred, because documents do not state it. */
export type Layout = '0.0.2' | '0.0.3' | 'fund14' | '0.1' | '0.2'

/** The header of a document in any layout. UUIDs are in lower case. */
export interface DocumentHeader {
  id: string
  ver: string
  /** One UUID, or for an array, its UUIDs as `[first,second]`. */
  type: string
  layout: Layout
  /** True if the header has a flat reference, as in Fund 14, or is in the Fund 14 layout and has no reference. */
  flat: boolean
  contentType?: string
  compressed: boolean
  /** Each list is empty when its field is absent. */
  ref: Reference[]
  template: Reference[]
  reply: Reference[]
  parameters: Reference[]
  /** The header key of `parameters`, if it is `brand_id`, `campaign_id` or `category_id`. */
  scopeKey?: string
  chain?: Chain
  section?: string
  collaborators?: CatalystId[]
  revocations?: true | string[]
  /** The header keys that no layout defines. */
  unknownFields: string[]
}

export interface Signature {
  kid: CatalystId
  /** The signature's protected header, in its original encoding. */
  headerBytes: Uint8Array
  bytes: Uint8Array
}

/** The signed bytes of a document, and its signatures. */
export interface SignedParts {
  /** The header and the payload are in their original encoding, so the payload may be compressed. */
  headerBytes: Uint8Array
  payloadBytes: Uint8Array | null
  signatures: Signature[]
}

/** A decoded document. Its signatures have not been verified, and a fund may still reject it. */
export interface SignedDocument extends DocumentHeader, SignedParts {
  cid: string
  /** The whole document, with tag 98. */
  bytes: Uint8Array
}

/** Thrown for bytes that are not a valid signed document. `kind` is the code of the problem in its verdict. */
export class DocumentError extends HoraeError {
  readonly kind: 'malformed' | 'too-large' | 'field-missing'
  /** True if the envelope was decoded and contains no signature. */
  unsigned = false

  constructor(kind: DocumentError['kind'], message: string) {
    super(kind === 'too-large' ? 'limit' : 'bad-input', message)
    this.kind = kind
  }
}

/** Returns the result of `read`, or the `DocumentError` that it throws. Other errors propagate. */
export function catchDocumentError<Result>(read: () => Result): Result | DocumentError {
  try {
    return read()
  } catch (error) {
    if (error instanceof DocumentError) return error
    throw error
  }
}
