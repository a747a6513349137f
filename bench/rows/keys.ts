// Measures the cost of listing many users' keys in a fund in which few of them sign.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { getRegistrationPath, REGISTRATIONS_DIRECTORY } from '../../src/fund/directory/registrations/saved.ts'
import type { Identity } from '../../src/signed-doc.ts'
import { testIdentity } from '../../src/testing.ts'
import type { Bench } from '../support/bench.ts'
import { formatCount, formatTimeRatio, type Line } from '../support/table.ts'
import type { Sample } from '../support/timed-process.ts'
import { DOCUMENTS, type Fund, fillTranspileCache, runDecide, START, writeLargeFund } from './decide.ts'

const PEOPLE = 200_000

function createRegistryResponse({ shortId, publicKey }: Identity): string {
  const pubkey = `0x${Buffer.from(publicKey, 'base64url').toString('hex')}`
  const keys = [{ time: new Date(START - 1), key_type: 'pubkey', key_value: { pubkey } }]
  return JSON.stringify({ catalyst_id: shortId, roles: [0, 3].map((role) => ({ role_id: role, signing_keys: keys })) })
}

export async function* measureKeys(bench: Bench): AsyncGenerator<Line> {
  const size = bench.scaleSize(DOCUMENTS)
  const people = Array.from({ length: bench.scaleSize(PEOPLE) }, (_, index) => testIdentity(`person ${index}`))
  const [open, listed, registered] = [1, 2, 3].map(() => writeLargeFund(bench, size)) as [Fund, Fund, Fund]
  const settings = join(listed.directory, 'fund.json')
  const entries = people.map(({ shortId, publicKey }) => [`${shortId}/3/0`, publicKey])
  writeFileSync(
    settings,
    JSON.stringify({ ...JSON.parse(readFileSync(settings, 'utf8')), keys: Object.fromEntries(entries) }),
  )
  mkdirSync(join(registered.directory, REGISTRATIONS_DIRECTORY))
  for (const person of people)
    writeFileSync(join(registered.directory, getRegistrationPath(person.shortId)), createRegistryResponse(person))
  await fillTranspileCache(bench)
  const samples = await bench.compare('keys', {
    open: () => runDecide(open),
    listed: () => runDecide(listed),
    registered: () => runDecide(registered),
  })
  const createLine = (where: string, ours: Sample): Line => ({
    work: `decide, ${formatCount(size)} documents, ${formatCount(people.length)} people in ${where}`,
    ours,
    against: 'the same fund with no keys',
    theirs: samples.open,
    ratio: formatTimeRatio(ours, samples.open),
  })
  yield createLine('registrations/', samples.registered)
  yield createLine('keys', samples.listed)
}
