import { expect, it } from 'vitest'
import { decideFund } from '../../../../src/fund/directory/decide.ts'
import { testIdentity } from '../../../../src/testing.ts'
import { runHorae } from '../../../support/cli.ts'
import { createLiveDirectory, replayStore } from '../../../support/live-fund.ts'
import { writeFiles } from '../../../support/project.ts'
import { createRegistration, LONG_AGO, startRegistry } from '../../../support/registry.ts'
import { startServer } from '../../../support/serve.ts'
import { createSqliteStore } from '../../../support/stores.ts'

const ann = testIdentity('ann')
const startRegistryWithAnn = () => startRegistry(createRegistration(ann, { 3: [[LONG_AGO, ann]] }))

it('rejects an unregistered signer with --registry, in a replay, and after a restart without it', async () => {
  const [{ directory, documents }, store] = [createLiveDirectory(), await createSqliteStore()]
  const server = await startServer(directory, '--store', store, '--registry', (await startRegistryWithAnn()).url)
  expect([await server.put(documents.proposal(ann)), await server.put(documents.proposal('eve'))]).toEqual([201, 422])
  expect(await server.get('/settings')).toMatchObject({ registration: 'listed' })
  await server.stop()
  expect(await replayStore(store)).toMatchObject({ counts: { accepted: 6, rejected: 1 }, failures: [] })
  await decideFund(directory, { store })
  const restarted = await startServer(directory, '--store', store)
  expect(await restarted.put(documents.proposal('eve'))).toBe(422)
  expect(await restarted.get('/settings')).not.toHaveProperty('earlier')
})

it('accepts an unregistered signer if fund.json sets registration to open', async () => {
  const { directory, documents } = createLiveDirectory({ registration: 'open' })
  const server = await startServer(directory, '--registry', (await startRegistryWithAnn()).url)
  expect(await server.put(documents.proposal('eve'))).toBe(201)
})

it('keeps earlier acceptances when --registry is added to an open fund', async () => {
  const [{ directory, documents }, store] = [createLiveDirectory(), await createSqliteStore()]
  const open = await startServer(directory, '--store', store)
  expect(await open.put(documents.proposal('eve'))).toBe(201)
  await open.stop()
  const listed = await startServer(directory, '--store', store, '--registry', (await startRegistryWithAnn()).url)
  expect(listed.output.stderr).toContain('registration: was "open", and is now "listed"')
  expect(await listed.put(documents.proposal('eve'))).toBe(422)
  expect(await replayStore(store)).toMatchObject({ counts: { accepted: 6, rejected: 1 }, failures: [] })
})

it.each([
  [{}, 'rejected'],
  [{ registration: 'open' }, 'accepted'],
])('after fund keys --registry with %j, an unregistered signer is %s', async (settings, expectedStatus) => {
  const { directory, documents } = createLiveDirectory(settings)
  writeFiles(directory, { 'ann.cbor': documents.proposal(ann).bytes, 'eve.cbor': documents.proposal('eve').bytes })
  expect((await runHorae(['fund', 'keys', directory, '--registry', (await startRegistryWithAnn()).url])).status).toBe(0)
  const statuses = Object.fromEntries((await decideFund(directory)).documents.map(({ file, status }) => [file, status]))
  expect(statuses).toMatchObject({ 'ann.cbor': 'accepted', 'eve.cbor': expectedStatus })
})
