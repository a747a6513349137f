// Encodes documents field by field, without the product's builder, so that tests can create malformed ones.
import { Tag } from 'cbor-x'
import { encodeCbor } from '../../host/formats/document/build/build.ts'
import type { Identity } from '../../src/signed-doc.ts'

export type Entry = [key: unknown, value: unknown]
export type Signer = [who: Pick<Identity, 'sign'>, kid: string]
export type Target = { id: string; ver: string }

export const PROPOSAL_TYPE = '7808d2ba-d511-40af-84e8-c0d1625fdfdc'
export const COMMENT_TYPE = 'b679ded3-0e7c-41ba-89f8-da62a17898ea'
export const FORM_TEMPLATE_TYPE = '0ce8ab38-9258-4fbc-a62e-7faa6e58318f'
export const ACTION_TYPE = '5e60e623-ad02-4a1b-a1ac-406db978ee48'
export const MODERATION_TYPE = 'a5d232b8-5e03-4117-9afd-be32b878fcdd'
export const SUBMISSION_TYPE = '78927329-cfd9-4ea1-9c71-0e019b126a65'

export const parseHex = (text: string) => Buffer.from(text.replace(/[ -]/g, ''), 'hex')
export const toUuidTag = (text: string) => new Tag(parseHex(text), 37)
export const toFlatReference = ({ id, ver }: Target) => [toUuidTag(id), toUuidTag(ver)]
export const toLocatedReference = (target: Target, locator: Uint8Array = parseHex('')) => [
  ...toFlatReference(target),
  new Map([['cid', new Tag(locator, 42)]]),
]
export const formatKid = ({ shortId }: Identity, role = 0, rotation = 0) =>
  `id.catalyst://${shortId}/${role}/${rotation}`

/** Encodes a CBOR map with `entries` in their order, including duplicate keys. */
export const encodeMap = (entries: Entry[]) =>
  Buffer.concat([Buffer.of(0xb8, entries.length), ...entries.flat().map(encodeCbor)])

export function encodeEnvelope(
  header: Uint8Array,
  payload: Uint8Array | null,
  signers: Signer[],
  wrap = (message: Buffer) => message,
) {
  const signatures = signers.map(([identity, id]) => {
    const signer = encodeCbor(new Map([[4, Buffer.from(id)]]))
    return [signer, new Map(), identity.sign(wrap(encodeCbor(['Signature', header, signer, parseHex(''), payload])))]
  })
  return encodeCbor(new Tag([header, new Map(), payload, signatures], 98))
}
