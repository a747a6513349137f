import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { decodeAcceptedRow, encodeAcceptedRow } from '../../../host/extensions/signed-doc/accepted-rows.ts'

const roundTripJson = (value: unknown) => JSON.parse(JSON.stringify(value))
const optional = (arbitrary: fc.Arbitrary<unknown>) => fc.option(arbitrary, { nil: undefined, freq: 2 })
const shortArray = (item: fc.Arbitrary<unknown>) => fc.array(item, { maxLength: 2 })

// Only two values, so that `id` often equals `ver`.
const uuid = fc.constantFrom(...'12'.split('').map((digit) => `01941f29-7feb-7000-8000-00000000000${digit}`))
const link = fc.record({ id: uuid, ver: uuid, cid: optional(fc.constantFrom('bafireia', '0x00')) })
const signer = fc.record({
  person: fc.string(),
  admin: fc.boolean(),
  role: fc.nat(3),
  rotation: fc.nat(1),
  encrypt: fc.boolean(),
  triedKey: optional(fc.constantFrom('', 'key')),
  holds: fc.boolean(),
})
const header = fc.record({
  cid: fc.string(),
  id: uuid,
  ver: uuid,
  docType: fc.string(),
  contentType: fc.constantFrom(undefined, '', 'application/json', 'text/css'),
  ref: shortArray(link),
  template: shortArray(link),
  reply: shortArray(link),
  parameters: shortArray(link),
  flat: fc.boolean(),
  chain: optional(fc.record({ height: fc.integer(), previous: optional(link) })),
  section: optional(fc.string({ maxLength: 1 })),
  collaborators: optional(shortArray(fc.string())),
  revocations: optional(
    fc.oneof(fc.constant({ tag: 'all' }), fc.record({ tag: fc.constant('versions'), val: shortArray(uuid) })),
  ),
  unknownFields: shortArray(fc.string()),
  signers: shortArray(signer),
  payload: fc.constantFrom('absent', 'readable', 'unreadable', 'too-large'),
  payloadSize: fc.nat(),
  payloadFault: optional(fc.string()),
  shortPayload: optional(fc.string({ maxLength: 1 })),
})
const record = fc.record({
  header,
  note: fc.string(),
  buckets: optional(fc.constant({ collaborators: 2, signers: 1, ref: 0 })),
})

it('decodes any accepted document unchanged, from a compact row or a format 1 row', async () => {
  const property = fc.property(record, (written: any) => {
    const { id } = written.header
    expect(roundTripJson(decodeAcceptedRow(id, roundTripJson(encodeAcceptedRow(written))))).toEqual(
      roundTripJson(written),
    )
    expect(decodeAcceptedRow(id, roundTripJson(written))).toEqual(roundTripJson(written))
  })
  await fc.assert(property, { seed: 19, numRuns: 1000 })
})
