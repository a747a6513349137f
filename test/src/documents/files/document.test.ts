import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { detectFileType } from '../../../../host/formats/document/index.ts'
import { decodeDocumentBytes } from '../../../../src/documents/files/document.ts'
import { buildDocument } from '../../../../src/signed-doc.ts'

const wrapLines = (text: string, width: number) => text.replace(new RegExp(`.{${width}}`, 'g'), '$&\r\n')
const TEXT_FORMATS: ((bytes: Buffer) => string)[] = [
  (bytes) => bytes.toString('hex'),
  (bytes) => `0x${bytes.toString('hex').toUpperCase()}`,
  (bytes) => `"${bytes.toString('hex')}"`,
  (bytes) => `\\x${bytes.toString('hex')}`,
  (bytes) => wrapLines(bytes.toString('hex').replace(/../g, '$& '), 48),
  (bytes) => bytes.toString('hex').replace(/../g, '0x$&, '),
  (bytes) => bytes.toString('base64'),
  (bytes) => bytes.toString('base64url'),
  (bytes) => JSON.stringify(bytes.toString('base64')),
  (bytes) => wrapLines(bytes.toString('base64'), 76),
  (bytes) => `data:application/cbor;base64,${bytes.toString('base64')}`,
  (bytes) => `-----BEGIN CERTIFICATE-----\r\n${wrapLines(bytes.toString('base64'), 64)}\r\n-----END CERTIFICATE-----`,
]
const ENCODINGS: ((text: string) => Buffer)[] = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\ufeff ${text}\r\n`),
]

it('decodes a document from every text format, with or without a BOM', async () => {
  await fc.assert(
    fc.property(fc.uint8Array({ maxLength: 600, size: 'max' }), fc.boolean(), (payload, isTagged) => {
      const ver = '01900000-0000-7000-8000-000000000000'
      const bytes = Buffer.from(
        buildDocument({ type: 'proposal', ver, payload, compress: false }).bytes.subarray(isTagged ? 0 : 2),
      )
      expect(detectFileType(bytes)).toBeUndefined()
      for (const format of TEXT_FORMATS)
        for (const encode of ENCODINGS)
          expect(bytes.equals(decodeDocumentBytes(encode(format(bytes)))), `${format} ${encode}`).toBe(true)
    }),
    { seed: 17, numRuns: 150 },
  )
})

it('returns any other input unchanged', async () => {
  const nonDocuments = fc.oneof(
    fc.uint8Array(),
    fc.base64String({ minLength: 40 }).map((text) => Buffer.from(text)),
  )
  await fc.assert(
    fc.property(nonDocuments, (bytes) => decodeDocumentBytes(bytes) === bytes),
    { seed: 17 },
  )
})
