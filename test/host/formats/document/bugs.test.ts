// Bugs that other implementations have had. The numbers are those of ../shared/signed-doc/bugs.md.
import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { decodeCbor } from '../../../../host/formats/cbor/decode.ts'
import { encodeCbor } from '../../../../host/formats/document/build/build.ts'
import { encodeSigStructure } from '../../../../host/formats/document/verify.ts'
import {
  createIdentity,
  parseCatalystId,
  readDocument,
  uuidTime,
  uuidV7,
  verifySignature,
} from '../../../../src/signed-doc.ts'
import { getSharedPath, hasShared } from '../../../support/shared.ts'
import { encodeEnvelope, encodeMap, formatKid, PROPOSAL_TYPE, parseHex, toUuidTag } from '../../../support/wire.ts'

const ID = '0199802c-21b4-721f-aa1d-5123b006879e'
const ana = createIdentity({ seed: Buffer.alloc(32, 1) })
const unsorted = encodeMap([
  [3, 50],
  ['type', toUuidTag(PROPOSAL_TYPE)],
  ['id', toUuidTag(ID)],
  ['ver', toUuidTag(ID)],
])
const buildBytes = (wrap?: (message: Buffer) => Buffer) =>
  encodeEnvelope(unsorted, Buffer.from('{}'), [[ana, formatKid(ana)]], wrap)
const readRealBytes = () => readFileSync(getSharedPath(`signed-doc/real/f15-category-${ID}.cbor`))

function verifySignatures(bytes: Uint8Array) {
  const document = readDocument(bytes)
  return document.signatures.map((signature) => verifySignature(document, signature))
}

function getSignedMessage(bytes: Uint8Array) {
  const document = readDocument(bytes)
  return Buffer.concat(document.signatures.map(({ headerBytes }) => encodeSigStructure(document, headerBytes)))
}

/** Moves the `type` entry to the end of the header, which changes no field. */
function reorderHeader(bytes: Buffer) {
  const start = bytes.indexOf('\x64type', 0, 'latin1')
  const [typeEnd, headerEnd] = [start + 24, 5 + bytes.readUInt8(4)]
  const parts = [[0, start], [typeEnd, headerEnd], [start, typeEnd], [headerEnd]]
  return Buffer.concat(parts.map(([from, to]) => bytes.subarray(from, to)))
}

for (const [name, load, skip] of [
  ['a built document', buildBytes, false],
  ['a real category', readRealBytes, !hasShared],
] as const)
  describe.skipIf(skip)(name, () => {
    test('bug 1: the signature covers the original header bytes, not a re-encoding', () => {
      expect(verifySignatures(load())).toEqual([true])
      expect(readDocument(reorderHeader(load())).type).toBe(readDocument(load()).type)
      expect(verifySignatures(reorderHeader(load()))).toEqual([false])
    })

    test('bug 2: the signed bytes are one array of five', () => {
      const message = decodeCbor(getSignedMessage(load()), { depth: 1, items: 6, indefinite: false })
      const kinds = ['text', 'bytes', 'bytes', 'bytes', 'bytes']
      expect(message).toMatchObject({ kind: 'array', items: kinds.map((kind) => ({ kind })) })
    })

    test('bug 14: a long length head stays out of the signed bytes', () => {
      const bytes = load()
      expect(bytes[3]).toBe(0x58)
      const long = Buffer.concat([bytes.subarray(0, 3), parseHex('59 00'), bytes.subarray(4)])
      expect(getSignedMessage(long)).toEqual(getSignedMessage(bytes))
      expect(verifySignatures(long)).toEqual([true])
    })
  })

test('bug 2: a signature over the message wrapped in a byte string fails', () => {
  expect(verifySignatures(buildBytes(encodeCbor))).toEqual([false])
})

test.skipIf(!hasShared)('bug 2: the real category signs 239 bytes', () => {
  expect(getSignedMessage(readRealBytes())).toHaveLength(239)
})

test('bug 4: the time in a UUID keeps all 48 bits', () => {
  expect(uuidTime(ID)).toBe(1_758_791_999_924)
  for (const time of [0, 2 ** 31, 2 ** 32, 2 ** 48 - 1]) expect(uuidTime(uuidV7(time))).toBe(time)
})

test('bug 7: a username keeps its percent-encoding', () => {
  const text = `id.catalyst://user%25251@preprod.cardano/${ana.publicKey}/1/2`
  expect(parseCatalystId(text)).toMatchObject({ username: 'user%251', text })
})
