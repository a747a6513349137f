import { hash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { encodeSigStructure } from '../../../../host/formats/document/verify.ts'
import {
  parseCatalystId,
  readDocument,
  readPayload,
  typeName,
  uuidTime,
  verifySignature,
} from '../../../../src/signed-doc.ts'
import { getSharedPath, hasShared, readSharedJson } from '../../../support/shared.ts'

describe.skipIf(!hasShared)('Catalyst ID vectors', () => {
  const vectors = readSharedJson('signed-doc/catalyst-id.json')

  test('valid IDs', () => {
    for (const vector of vectors.valid)
      expect(parseCatalystId(vector.input), vector.input).toEqual({
        text: vector.canonical,
        shortId: vector.shortId,
        scheme: { uri: 'id.catalyst', admin: 'admin.catalyst' }[vector.form as string],
        username: vector.username ?? undefined,
        nonce: vector.nonce ?? undefined,
        host: [vector.subnet, vector.network].filter(Boolean).join('.'),
        key: Buffer.from(vector.role0KeyHex, 'hex').toString('base64url'),
        role: vector.role,
        rotation: vector.rotation,
        encrypt: vector.encrypt,
      })
  })

  test('invalid IDs', () => {
    for (const { input } of vectors.invalid)
      expect(() => parseCatalystId(input), input).toThrow(expect.objectContaining({ code: 'bad-input' }))
  })

  test('equality of short IDs', () => {
    for (const { a, b, sameIdentity } of vectors.equality)
      expect(parseCatalystId(a).shortId === parseCatalystId(b).shortId, `${a} ${b}`).toBe(sameIdentity)
  })
})

test.skipIf(!hasShared)('real documents decode to the values in their index', () => {
  for (const entry of readSharedJson('signed-doc/real/index.json').documents) {
    const read = () => readDocument(readFileSync(getSharedPath('signed-doc/real', entry.file)))
    if (entry.ver[14] !== '7') {
      expect(read, entry.file).toThrow('must be a version 7 UUID')
      continue
    }
    const document = read()
    const { id, ver, type, cid, contentType } = entry
    expect(document, entry.file).toMatchObject({ id, ver, type, cid, contentType })
    expect(typeName(type), entry.file).toBe(entry.typeName?.toLowerCase().replaceAll(' ', '-'))
    if (entry.wireRevision !== 'prototype')
      expect(document.layout, entry.file).toBe(entry.wireRevision.replace('.x', ''))
    expect(uuidTime(ver)).toBe(Date.parse(entry.verTime))
    expect(hash('sha256', readPayload(document) ?? '')).toBe(entry.decodedPayloadSha256)
    expect(
      [document.ref, document.template, document.reply, document.parameters]
        .flat()
        .map((r) => r.id + r.ver)
        .sort(),
    ).toEqual(
      Object.values<{ id: string; ver: string }[]>(entry.refs)
        .flat()
        .map((r) => r.id + r.ver)
        .sort(),
    )
    expect(entry.signatures, entry.file).toMatchObject(
      document.signatures.map((signature) => ({
        kid: signature.kid.text,
        sigStructureSha256: hash('sha256', encodeSigStructure(document, signature.headerBytes)),
        verifiesWithRole0KeyInKid: verifySignature(document, signature),
      })),
    )
  }
})
