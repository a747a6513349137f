import { expect, it, onTestFinished } from 'vitest'
import { openRuntime } from '../../../../host/extensions/index.ts'
import { createDocumentStore, toRawDocument } from '../../../../host/extensions/signed-doc/index.ts'
import { VirtualClock } from '../../../../host/runtime/index.ts'
import { QuotaManager } from '../../../../src/documents/intake/quota-manager.ts'
import { Field } from '../../../../src/files/field.ts'
import { FUND_COMPONENT } from '../../../../src/fund/directory/app.ts'
import { parseSettings } from '../../../../src/fund/directory/settings.ts'
import { ProposalStatusCache } from '../../../../src/fund/live/proposal-status-cache.ts'
import { FundView } from '../../../../src/fund/live/view.ts'
import { uuidV7 } from '../../../../src/signed-doc.ts'
import { TestDocuments } from '../../../../src/testing.ts'

/** Starts a fund on a virtual clock, so that it validates documents only when the test calls `validateInbox`. */
async function startPausedFund() {
  const runtime = await openRuntime({ clock: new VirtualClock(1e12) })
  onTestFinished(() => runtime.close())
  const app = await runtime.load({ name: 'fund', components: [FUND_COMPONENT] })
  const [documentStore, documents] = [createDocumentStore(app), new TestDocuments(runtime)]
  const { rules } = parseSettings(Field.json('fund', { admins: [documents.admin.shortId] }), 'fund')
  await documentStore.configure(rules)
  await app.start()
  const receive = (sent, holdFor = 600_000) =>
    documentStore.receive(sent.map(({ bytes }) => ({ rawDocument: toRawDocument(bytes), holdFor })))
  const validateInbox = () => runtime.advanceTo(runtime.now() + 10)
  await receive(documents.setup)
  await validateInbox()
  return { app, documentStore, documents, rules, receive, validateInbox }
}

it('a slot stays reserved for as long as its document waits for a verdict', async () => {
  const { documentStore, documents, receive, validateInbox } = await startPausedFund()
  const quotas = new QuotaManager(documentStore, { hold: 600, maxPending: 8, maxRejected: 1e9 })
  const reserveSlot = async (document) => {
    const reservation = await quotas.reserve({ cid: document.cid, bytes: 1000, address: '@a', signer: 'bob' }, true)
    await receive([document], reservation.pendingDenial ? 0 : 600_000)
    reservation.defer()
    return reservation.pendingDenial === undefined
  }
  const target = documents.proposal('a')
  const createEarlyComment = () => documents.comment('bob', target)
  expect([
    await reserveSlot(createEarlyComment()),
    await reserveSlot(createEarlyComment()),
    await reserveSlot(createEarlyComment()),
  ]).toEqual([true, true, false])
  await validateInbox()
  expect(await reserveSlot(createEarlyComment())).toBe(false)
  await receive([target])
  await validateInbox()
  expect(await reserveSlot(documents.comment('bob', documents.proposal('c')))).toBe(true)
})

it('the rows that a rejected document leaves in the store count against the quota', async () => {
  const { app, documentStore, documents, receive, validateInbox } = await startPausedFund()
  const ref = Array.from({ length: 100 }, (_, index) => uuidV7(index)).map((id) => ({ id, ver: id }))
  const by = Array.from({ length: 16 }, (_, index) => `signer ${index}`)
  const action = documents.action(documents.proposal('a'), 'final', { by, ref })
  await receive([action], 0)
  await validateInbox()
  const stateRows = await app.read({ name: 'signed-doc' }).scan({ prefix: 'm/' })
  const residualBytes = JSON.stringify([await documentStore.readVerdicts([action.cid]), stateRows]).length
  expect(stateRows).toHaveLength(1 + 16 + 4)
  expect((await documentStore.readInboxState()).unaccepted).toBeGreaterThan(action.bytes.length + residualBytes)
})

it('an action on many proposals does not block a refresh of the status cache, and later refreshes apply the rest', async () => {
  const { app, documentStore, documents, rules, receive, validateInbox } = await startPausedFund()
  const statusCache = new ProposalStatusCache(app, documentStore, new FundView(documentStore, rules))
  const [target, ...many] = Array.from({ length: 1201 }, () => documents.proposal('a'))
  await receive([target, ...many])
  await validateInbox()
  await statusCache.refresh()
  expect(statusCache.countByStatus()).toEqual({ draft: 1201 })
  await receive([documents.action(target!, 'final', { ref: many }), documents.action(target!, 'hide')])
  await validateInbox()
  const refreshCounts = async () => statusCache.refresh().then(() => statusCache.countByStatus())
  expect(await refreshCounts()).toEqual({ hidden: 1, final: 500, draft: 700 })
  await refreshCounts()
  expect(await refreshCounts()).toEqual({ hidden: 1, final: 1200 })
})
