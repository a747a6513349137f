import { join } from 'node:path'
import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { HoraeError } from '../../../../../host/errors.ts'
import { Field } from '../../../../../src/files/field.ts'
import {
  isNewerRegistration,
  parseRegistration,
  parseResponseJson,
} from '../../../../../src/fund/directory/registrations/response.ts'
import { getRegistrationPath, SavedRegistrations } from '../../../../../src/fund/directory/registrations/saved.ts'
import { ana, ben } from '../../../../support/fund.ts'
import { writeFiles } from '../../../../support/project.ts'
import {
  createCertificate,
  createRegistration,
  createRoleKey,
  type KeyRecord,
  LONG_AGO,
} from '../../../../support/registry.ts'
import { hasShared, readSharedJson } from '../../../../support/shared.ts'
import { createTempDirectory } from '../../../../support/temp-directory.ts'

const [first, second] = [createRoleKey(ana, 'first'), createRoleKey(ana, 'second')]
const parseJsonResponse = (response: unknown) => parseRegistration(Field.json('a.json', response))!
const listKeys = (response: unknown) =>
  parseJsonResponse(response).keys.map(({ role, rotation, key, since }) => [`${role}/${rotation}`, key, since])
const rotated: KeyRecord[] = [
  [LONG_AGO, first],
  [LONG_AGO + 1, second],
]

it.skipIf(!hasShared).each(['v1', 'v2'])('the published %s response parses to its stated keys', (shape) => {
  const response = readSharedJson(`signed-doc/registrations/gateway-${shape}-registration.json`)
  expect(parseJsonResponse(response).person).toBe('preprod.cardano/QhSfGm8dpD_PBmpHPhJRW1tiFv7fxSuHvuCRRWmB2cY')
  expect(listKeys(response)).toEqual([
    ['0/0', 'QhSfGm8dpD_PBmpHPhJRW1tiFv7fxSuHvuCRRWmB2cY', Date.parse('2025-04-10T02:22:19Z')],
    ['3/0', 'rDanyHp33nLDQEzKNgKeY83VzG57JTilKQju6YMBG1E', Date.parse('2025-04-10T02:22:19Z')],
    ['3/1', 'rDanyHp33nLDQEzKNgKeY83VzG57JTilKQju6YMBG1E', Date.parse('2025-04-11T04:49:07Z')],
  ])
  const logged = JSON.parse(String(parseJsonResponse(response).bytes))
  expect(parseJsonResponse(logged).cid).toBe(parseJsonResponse(response).cid)
  expect(logged.roles[0]).toMatchObject({
    signing_keys: [{ key_value: { x509: expect.stringMatching(/^-----BEGIN CERTIFICATE-----\nMIIB\/DCC/) } }],
    payment_addresses: [{ slot: expect.any(Number), address: expect.stringMatching(/^addr_test1/) }],
    extended_data: [{ key: 10, value: '0x6f526567697374657220726f6c652030' }],
  })
})

it('v1 and v2 parse to the same keys, and the logged form round-trips', async () => {
  const keyRecords = fc.array(fc.tuple(fc.nat(1000), fc.constantFrom(first, second, null)), { maxLength: 5 })
  await fc.assert(
    fc.property(keyRecords, (keys) => {
      const roles = { 3: keys.toSorted(([a], [b]) => a - b) }
      const expected = [
        ['0/0', ana.publicKey, LONG_AGO],
        ...roles[3].map(([time, key], rotation) => [`3/${rotation}`, key?.publicKey, time]),
      ]
      for (const shape of ['v1', 'v2'] as const) {
        const response = createRegistration(ana, roles, shape)
        expect(listKeys(response)).toEqual(expected)
        expect(parseRegistration(parseResponseJson(parseJsonResponse(response).bytes, ''))).toEqual(
          parseJsonResponse(response),
        )
      }
    }),
    { seed: 18, numRuns: 50 },
  )
})

it('reads a certificate with no version, and names one of another algorithm', () => {
  const withCertificate = (options) =>
    parseJsonResponse(
      createRegistration(ana, { 1: [[0, { x509: createCertificate(first, options).toString('hex') }]] }),
    ).keys[1]
  expect(withCertificate({ withVersion: false })).toMatchObject({ key: first.publicKey })
  expect(withCertificate({ oid: '2b6571' })).toMatchObject({ unreadable: expect.stringContaining('no Ed25519 key') })
})

it.each([
  [
    'a first key that is not the ID',
    createRegistration(ana, {
      0: [
        [0, ben],
        [1, ana],
      ],
    }),
    `a.json: catalyst_id: "${ana.shortId}" does not match the first role 0 key of the response, ${ben.publicKey}`,
  ],
  ['no role 0', createRegistration(ana, { 0: [], 3: rotated }), 'which is missing'],
  ['keys from newest to oldest', createRegistration(ana, { 3: rotated.toReversed() }), 'roles[0].signing_keys[1].time'],
  ['a short key', createRegistration(ana, { 3: [[0, { pubkey: '0x0102' }]] }), '"0x0102" contains a key of 2 bytes'],
  [
    'a role twice',
    { ...createRegistration(ana), roles: [...createRegistration(ana).roles, ...createRegistration(ana).roles] },
    'role 0 twice',
  ],
  ['too many keys', createRegistration(ana, { 3: Array(1001).fill([0, null]) }), '0 to 1000 entries'],
])('rejects %s', (_, response, message) => expect(() => parseJsonResponse(response)).toThrow(message))

it('a damaged certificate or member causes a HoraeError, or the same first key', async () => {
  const certificate = createCertificate(ana)
  const damaged = fc.tuple(fc.nat(certificate.length), fc.nat(255), fc.boolean()).map(([offset, byte, isCut]) => {
    const bytes = isCut
      ? certificate.subarray(0, offset)
      : Buffer.from(certificate).fill(byte, offset, Math.min(offset + 1, certificate.length))
    return createRegistration(ana, { 0: [[0, { x509: bytes.toString('hex') }]] })
  })
  const members = ['signing_keys', 'encryption_keys', 'payment_addresses', 'extended_data']
  const withInvalidMember = fc.tuple(fc.constantFrom(...members), fc.jsonValue()).map(([member, value]) => {
    const response = createRegistration(ana, { 3: rotated })
    response.roles[0][member] = value
    return response
  })
  await fc.assert(
    fc.property(fc.oneof(damaged, withInvalidMember), (response) => {
      try {
        expect([ana.publicKey, undefined]).toContain(parseJsonResponse(response).keys[0]!.key)
      } catch (error) {
        if (!(error instanceof HoraeError)) throw error
      }
    }),
    { seed: 18, numRuns: 600 },
  )
})

it('a response that only drops keys is newer only if it is fresh and those keys are not persistent', () => {
  const [before, after] = [rotated.slice(0, 1), rotated].map((keys) =>
    parseJsonResponse(createRegistration(ana, { 3: keys })),
  )
  const volatile = parseJsonResponse(createRegistration(ana, { 3: [rotated[0]!, [LONG_AGO + 1, second, false]] }))
  expect([
    isNewerRegistration(before!, undefined),
    isNewerRegistration(after!, before),
    isNewerRegistration(after!, after),
  ]).toEqual([true, true, false])
  expect([isNewerRegistration(before!, volatile), isNewerRegistration({ ...before!, isFresh: true }, after)]).toEqual([
    false,
    false,
  ])
  expect(isNewerRegistration({ ...before!, isFresh: true }, volatile)).toBe(true)
})

function createSavedRegistrations(files: Record<string, string | Uint8Array>, more: object[] = []) {
  const directory = writeFiles(createTempDirectory(), files)
  const found = Object.keys(files).map((file) => ({ file, path: join(directory, file) }))
  return new SavedRegistrations([...found, ...more] as any, () => {})
}

it('uses the file that has all the keys of a user, and rejects two files that conflict', () => {
  const [old, full] = [rotated.slice(0, 1), rotated].map((keys) => createRegistration(ana, { 3: keys }))
  const { catalyst_id, ...rest } = full
  const withBom = Buffer.from(
    `\ufeff${JSON.stringify({ ...rest, catalyst_id }, undefined, 2).replaceAll('\n', '\r\n')}`,
  )
  const files = { 'a.json': JSON.stringify(old), 'b.json': withBom, 'c.json': JSON.stringify(old) }
  expect(createSavedRegistrations(files).get(ana.shortId)).toEqual(parseJsonResponse(full))
  const other = JSON.stringify(createRegistration(ana, { 3: [[LONG_AGO, second]] }))
  expect(() => createSavedRegistrations({ 'a.json': files['a.json'], 'b.json': other })).toThrow(
    /a\.json and .*b\.json give/,
  )
})

it('after the first 1,000 files, opens a file with a canonical name only on lookup', () => {
  const directory = writeFiles(createTempDirectory(), { 'a.json': JSON.stringify(createRegistration(ana)) })
  const many = Array(1000).fill({ file: 'registrations/a.json', path: join(directory, 'a.json') })
  const saved = createSavedRegistrations({}, [
    ...many,
    { file: getRegistrationPath(ben.shortId), path: join(directory, 'gone.json') },
  ])
  expect(() => saved.get(ben.shortId)).toThrow('gone.json')
})
