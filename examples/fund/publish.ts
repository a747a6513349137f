import { createHash } from 'node:crypto'
import {
  buildDocument,
  type DocumentDraft,
  type Identity,
  type SignedDocument,
  signDocument,
  uuidV7,
} from '../../src/signed-doc.ts'

export { testIdentity as member } from '../../src/testing.ts'

export type Member = Identity
export type Published = SignedDocument

export interface Draft extends Omit<DocumentDraft, 'ver' | 'collaborators'> {
  by: Member
  at: number
  collaborators?: Member[]
}

function hashText(text: string): Buffer {
  return createHash('sha256').update(text).digest()
}

export function publishDocument({ by, at, collaborators, ...draft }: Draft): Published {
  const ver = uuidV7(at, hashText(`${at} ${by.shortId}`))
  return signDocument(buildDocument({ ...draft, ver, collaborators: collaborators?.map(({ shortId }) => shortId) }), by)
}
