import { expect, it } from 'vitest'
import { buildDocument, signDocument } from '../../../src/signed-doc.ts'
import { TestDocuments, testIdentity } from '../../../src/testing.ts'

it('signing with several signers at once produces the same bytes as signing sequentially', () => {
  const draft = { type: 'contest-delegation', payload: { weights: [1] } }
  const [by, options] = [['cho', 'ana', 'ben'], { role: 3, rotation: 2 }]
  const document = new TestDocuments({ now: () => Date.UTC(2030, 0, 1) }).sign({ ...draft, ...options, by })
  const unsigned = buildDocument({ ...draft, ver: document.ver })
  const inTurn = by.reduce((signed, name) => signDocument(signed, testIdentity(name), options), unsigned)
  expect([document.signatures.length, document.cid]).toEqual([3, inTurn.cid])
})
