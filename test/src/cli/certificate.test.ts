import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ed25519, ristretto255 } from '@noble/curves/ed25519.js'
import { bech32 } from '@scure/base'
import * as fc from 'fast-check'
import { expect, it, vi } from 'vitest'
import { decode, encode, writePublicKey } from '../../../host/formats/certificate/index.ts'
import { readDelegation, readRegistration } from '../../../src/cli/certificate/input/pool-arguments.ts'
import { readChanges } from '../../../src/cli/certificate/input/update-config.ts'
import { readVotePlan } from '../../../src/cli/certificate/input/vote-plan-config.ts'
import { runHorae } from '../../support/cli.ts'
import { getSharedPath, hasShared, readSharedJson } from '../../support/shared.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

const seed = new Uint8Array(32).fill(7)
const secret = bech32.encode('ed25519_sk', bech32.toWords(seed), false)
const ownerHex = Buffer.from(ed25519.getPublicKey(seed)).toString('hex')
const owner = writePublicKey(ownerHex, 'ed25519_pk')
const point = ristretto255.Point.BASE.multiply(5n).toHex()
const id = '1'.repeat(64)
const pool = {
  vrfKey: writePublicKey(point, 'vrf_pk'),
  kesKey: writePublicKey(id, 'kes25519-12-pk'),
  startValidity: '0',
  managementThreshold: '1',
  owner: [owner],
  taxFixed: '0',
  taxRatio: '0/1',
}
const plan =
  /```yaml\r?\n(.*?)```/s.exec(readFileSync(join(import.meta.dirname, '../../../docs/certificates.md'), 'utf8'))?.[1] ??
  ''
const parseChanges = (text: string) => readChanges({ name: 'c.yaml', text }, vi.fn())
const runCertificateCommand = (line: string, options = {}) => runHorae(['certificate', ...line.split(' ')], options)

async function getCommandOutput(line: string, options = {}) {
  const { status, stdout, stderr } = await runCertificateCommand(line, options)
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' })
  return stdout.trim()
}

it("makes, signs and prints the manual's vote plan from files with a BOM and CRLF", async () => {
  const cwd = createTempDirectory()
  const windows = (text: string) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`)
  writeFileSync(join(cwd, 'k'), windows(`${secret}\n`))
  await getCommandOutput('new vote-plan --output plan', { cwd, input: windows(plan) })
  const signed = await getCommandOutput('sign -c plan -k k', { cwd })
  const report = JSON.parse(await getCommandOutput(`print ${signed} --json`))
  expect(report).toMatchObject({ auth: { committeeId: ownerHex }, signatures: { status: 'valid' } })
  expect(report.fields.proposals).toMatchObject([
    { externalId: id },
    { action: { kind: 'treasuryToRewards', value: '100' } },
  ])
  expect(await getCommandOutput('show vote-plan-id --input plan', { cwd })).toBe(report.votePlanId)
  const { fields, auth } = report
  const input = encode({ type: 'votePlan', fields: { ...fields, proposals: fields.proposals.slice(1) }, auth })
  expect(await getCommandOutput('print', { input })).toContain('signatures: invalid')
})

it('registers and retires a pool', async () => {
  const cwd = createTempDirectory()
  writeFileSync(join(cwd, 'k'), secret)
  await getCommandOutput(
    `new stake-pool-registration --vrf-key ${pool.vrfKey} --kes-key ${pool.kesKey} --start-validity 18446744073709551615 --management-threshold 1 --owner ${owner} --tax-ratio 1/10 --reward-account ${owner} pool`,
    { cwd },
  )
  expect(decode(readFileSync(join(cwd, 'pool'), 'utf8')).fields).toMatchObject({
    startValidity: '18446744073709551615',
    tax: { numerator: '1', denominator: '10' },
    rewardAccount: { kind: 'single', key: ownerHex },
  })
  const poolId = await getCommandOutput('get-stake-pool-id pool', { cwd })
  const input = await getCommandOutput(`new stake-pool-retirement --pool-id ${poolId} --retirement-time 0`)
  const signed = await getCommandOutput('sign -k k', { cwd, input })
  expect(await getCommandOutput(`print ${signed}`)).toContain('signatures: unchecked')
  expect(await getCommandOutput(`print ${signed} --registration pool`, { cwd })).toContain('signatures: valid')
})

it.each([
  [`stake-delegation ${owner} ${id}:3 ${point}`, '', { account: ownerHex, delegation: { parts: 4 } }],
  [`owner-stake-delegation ${id}:3`, '', { delegation: { kind: 'full', poolId: id } }],
  [`update-proposal ${owner}`, '- SlotDuration: 9', { changes: [{ hex: '09' }], proposer: ownerHex }],
  [`update-vote ${id} ${owner}`, '', { proposalId: id, voter: ownerHex }],
  [`vote-tally public --vote-plan-id ${id}`, '', { votePlanId: id, kind: 'public' }],
  [
    `vote-cast public --choice 1 --proposal-index 2 --vote-plan-id ${id}`,
    '',
    { proposalIndex: 2, payload: { choice: 1 } },
  ],
  [
    `update-cast private --choice 1 --options-size 3 --proposal-index 2 --vote-plan-id ${id}`,
    writePublicKey(point, 'ristretto255_votepk'),
    { payload: { kind: 'private', ciphertexts: [{}, {}, {}] } },
  ],
])('runs new %s', async (line, input, fields) => {
  expect(decode(await getCommandOutput(`new ${line}`, { input })).fields).toMatchObject(fields)
})

it.each([
  [`sign -k ${secret}`, '', '--key must be a file'],
  [`sign -k k --keys=${secret}`, '', 'unknown option'],
  [`new ${secret.toUpperCase()}`, '', 'unknown command'],
  [`new stake-delegation ${secret} ${id}`, '', 'stake-key must be a public key'],
  ['new vote-plan', secret, 'not a secret key'],
  ['print', secret, 'a secret key'],
  [`new vote-tally public --vote-plan-id ${id} -o k`, '', 'cannot write k: it holds a secret key'],
])('refuses misplaced secret key %# without printing it', async (line, input, message) => {
  const cwd = createTempDirectory()
  writeFileSync(join(cwd, 'k'), secret)
  const { status, stdout, stderr } = await runCertificateCommand(line, { cwd, input, env: { HORAE_DEBUG: '1' } })
  expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringContaining(message) })
  expect((stdout + stderr).toLowerCase()).not.toContain(secret.slice(11, 27))
})

it('names the flag or key, and the value', () => {
  const damaged = owner.slice(0, -1) + (owner.endsWith('q') ? 'p' : 'q')
  expect(() => readRegistration({ ...pool, owner: [damaged] })).toThrow(new RegExp(`--owner is "${damaged}".*checksum`))
  expect(() => readRegistration({ ...pool, vrfKey: owner })).toThrow(/--vrf-key.*vrf_pk, not ed25519_pk/)
  expect(() => readRegistration({ ...pool, taxRatio: '3/2' })).toThrow(/--tax-ratio.*"3\/2"/)
  expect(() => readRegistration({ ...pool, taxLimit: '' })).toThrow('--tax-limit')
  expect(() => readDelegation([`${id}:255`, id])).toThrow('add up to 256')
  expect(() => parseChanges('- RewardPot: 18446744073709551616')).toThrow(
    /c.yaml: \[0\].RewardPot.*"18446744073709551616"/,
  )
  expect(() => parseChanges('- TreasuryParams: { fixed: 1, ratio: 1/2, limit: 3 }')).toThrow('"limit"')
  expect(() => parseChanges('- TreasuryParams:\n  fixed: 1')).toThrow('indentation')
  expect(() => readVotePlan({ name: 'p', text: plan.replace('epoch: 3', 'epoch: 1') })).toThrow(
    'vote_end must be after',
  )
  expect(() => readVotePlan({ name: 'p', text: plan.replace('public', 'private') })).toThrow(
    'committee_member_public_keys',
  )
})

const encodeAddress = (prefix: string, first: number, hex = ownerHex) =>
  bech32.encode(prefix, bech32.toWords(Uint8Array.of(first, ...Buffer.from(hex, 'hex'))), false)

it.each([
  [encodeAddress('ca', 0x05), { kind: 'single', key: ownerHex }],
  [encodeAddress('ta', 0x85), { kind: 'single', key: ownerHex }],
  [encodeAddress('ca', 0x85).toUpperCase(), { kind: 'single', key: ownerHex }],
  [` ${encodeAddress('ta', 0x86)}\r`, { kind: 'multisig', id: ownerHex }],
])('takes the address %j as the reward account', (rewardAccount, expected) => {
  const fields = readRegistration({ ...pool, rewardAccount })
  expect(decode(encode({ type: 'poolRegistration', fields })).fields).toMatchObject({ rewardAccount: expected })
})

it.each([
  [encodeAddress('ca', 0x03), "an account's address"],
  [encodeAddress('ta', 0x84, ownerHex + id), "an account's address"],
  [encodeAddress('ca', 0x05, 'ff'), "an account's address"],
  [encodeAddress('ca', 0x05).slice(0, -1), 'checksum'],
  [encodeAddress('addr', 0x05), 'prefix'],
])('refuses %s as the reward account', (rewardAccount, reason) =>
  expect(() => readRegistration({ ...pool, rewardAccount })).toThrow(new RegExp(`--reward-account.*${reason}`)),
)

it('does not take a second owner for the output file', async () => {
  const cwd = createTempDirectory()
  const { status, stderr } = await runCertificateCommand(
    `new stake-pool-registration --vrf-key ${pool.vrfKey} --kes-key ${pool.kesKey} --start-validity 0 --management-threshold 1 --owner ${owner} ${writePublicKey(id, 'ed25519_pk')}`,
    { cwd },
  )
  expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringContaining('its own --owner') })
  expect(readdirSync(cwd)).toEqual([])
})

it.each(['\r', '\r\n'])('reads YAML whose lines end in %j', (end) =>
  expect(readVotePlan({ name: 'p', text: plan.replace(/\r?\n/g, end) })).toEqual(
    readVotePlan({ name: 'p', text: plan }),
  ),
)

it('restores the indentation of lines that end in a lone CR', () =>
  expect(parseChanges('- TreasuryParams:\rfixed: 1\rratio: 1/2')).toEqual(
    parseChanges('- TreasuryParams: { fixed: 1, ratio: 1/2 }'),
  ))

it('keeps 64-bit integers and hex made of digits exact', async () => {
  const property = fc.property(fc.bigInt(0n, 2n ** 64n - 1n), (value) => {
    const hex = String(value).padStart(64, '0')
    expect(parseChanges(`- RewardPot: ${value}\n- AddCommitteeId: ${hex}`).map((change) => change.value)).toEqual([
      String(value),
      hex,
    ])
  })
  await fc.assert(property, { seed: 9 })
})

it.skipIf(!hasShared)("reads jcli's example of every change, with and without its indentation", () => {
  const [indented = [], flat] = ['013', '014'].map((number) => {
    const name = readdirSync(getSharedPath('seeds')).find((file) => file.startsWith(number)) ?? number
    return parseChanges(
      /may look like:(.*)Building vote cast/s.exec(readFileSync(getSharedPath('seeds', name), 'utf8'))?.[1] ?? '',
    )
  })
  expect(flat).toEqual(indented)
  expect(new Set(indented.map(({ name }) => name)).size).toBe(26)
  expect(indented).toContainEqual({ name: 'ConsensusGenesisPraosActiveSlotsCoeff', value: '4' })
  expect(decode(encode({ type: 'updateProposal', fields: { changes: indented, proposer: id } })).fields).toMatchObject({
    changes: indented,
  })
})

it.skipIf(!hasShared)('builds the bytes of a published registration', () => {
  const { fields, string } = readSharedJson('certificates/vectors.json').certificates.find(
    (entry: { type: string; hrp: string }) => entry.type === 'poolRegistration' && entry.hrp === 'cert',
  )
  const built = readRegistration({
    ...pool,
    vrfKey: writePublicKey(fields.vrfKey, 'vrf_pk'),
    kesKey: writePublicKey(fields.kesKey, 'kes25519-12-pk'),
    owner: [writePublicKey(fields.owners[0], 'ed25519_pk')],
  })
  expect(encode({ type: 'poolRegistration', fields: built })).toBe(encode(decode(string)))
})

it('replaces neither its own configuration file, nor a certificate with an ID', async () => {
  const cwd = createTempDirectory()
  writeFileSync(join(cwd, 'plan.yaml'), plan)
  for (const name of ['a.cert', 'b.cert', 'b.cert'])
    await getCommandOutput(`new vote-plan plan.yaml -o ${name}`, { cwd })
  for (const [commandLine, name] of [
    ['new vote-plan plan.yaml -o ./plan.yaml', 'plan.yaml'],
    ['get-vote-plan-id a.cert b.cert', 'b.cert'],
  ] as const) {
    const textBefore = readFileSync(join(cwd, name), 'utf8')
    expect(await runCertificateCommand(commandLine, { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('cannot write'),
    })
    expect(readFileSync(join(cwd, name), 'utf8')).toBe(textBefore)
  }
})
