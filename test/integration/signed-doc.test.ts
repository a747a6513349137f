import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it, onTestFinished } from 'vitest'
import { createExampleFund } from '../../examples/fund/scenario.ts'
import { writeFund } from '../../examples/fund/write.ts'
import { uuidV7 } from '../../host/formats/document/uuid.ts'
import { decideFund } from '../../src/fund/directory/decide.ts'
import { startApp, startFund, TestDocuments } from '../../src/testing.ts'
import { buildScriptedGuest } from '../support/guests.ts'
import { createTempDirectory } from '../support/temp-directory.ts'
import { encodeEnvelope, encodeMap, PROPOSAL_TYPE, toUuidTag } from '../support/wire.ts'

function writeExampleFund() {
  const directory = createTempDirectory()
  writeFund(directory, createExampleFund())
  return directory
}

describe('a custom guest', () => {
  it('produces different verdicts on the same documents', async () => {
    const app = await buildScriptedGuest(
      'no-comments',
      `const handlers = {
        init: () => true,
        onCron: () => true,
        onArrival() {
          docs.judge(docs.inbox(Date.now(), 100).map(({ content }) =>
            content.tag === 'readable' && content.val.section == null
              ? { tag: 'accepted', val: { note: '', filings: [] } }
              : { tag: 'rejected', val: [{ code: 'house-rule', message: 'no' }] }))
        },
      }`,
      { world: 'all' },
    )
    const directory = writeExampleFund()
    const getStatuses = ({ documents }) => Object.fromEntries(documents.map(({ file, status }) => [file, status]))
    expect(getStatuses(await decideFund(directory))).toMatchObject({
      'comments/wallet-audit.cbor': 'accepted',
      'comments/forged.cbor': 'rejected',
    })
    const swapped = await decideFund(directory, { app })
    expect(getStatuses(swapped)).toMatchObject({
      'comments/wallet-audit.cbor': 'rejected',
      'comments/forged.cbor': 'accepted',
    })
    expect(swapped.failures).toEqual([
      'the deadline "developer tools" was not decided',
      'the deadline "community" was not decided',
    ])
  })

  it('gets the same page as a list and as JSON, even if the host has truncated a surrogate pair', async () => {
    const app = await buildScriptedGuest(
      'both-pages',
      `const normalize = (value) => Array.isArray(value) ? value.map(normalize) : typeof value !== 'object' ? value
        : Object.entries(value).filter(([, part]) => part != null).sort().map(([name, part]) => [name, normalize(part)])
      const handlers = {
        init: () => true,
        onCron: () => true,
        onArrival() {
          const pages = [docs.cases(Date.now(), 100), JSON.parse(docs.casesAsJson(Date.now(), 100))]
          const [list, json] = pages.map((page) => page.map((entry) => JSON.stringify(normalize(entry))))
          docs.judge(list.map((entry, index) => ({ tag: 'rejected', val: [{ code: String(entry === json[index]), message: '' }] })))
        },
      }`,
      { world: 'all' },
    )
    const [directory, id] = [writeExampleFund(), toUuidTag(uuidV7(0))]
    const header = encodeMap([
      ['id', id],
      ['ver', id],
      ['type', toUuidTag(PROPOSAL_TYPE)],
      [`${'x'.repeat(199)}😀`, 1],
    ])
    writeFileSync(join(directory, 'cut.cbor'), encodeEnvelope(header, null, []))
    writeFileSync(join(directory, 'malformed.cbor'), Buffer.of(0x84))
    const { documents } = await decideFund(directory, { app })
    expect(new Set(documents.map(({ problems }) => problems[0]?.code))).toEqual(new Set(['true']))
  })

  it('gets typed errors for calls that violate the interface, which have no effect', async () => {
    const app = await buildScriptedGuest(
      'invalid-calls',
      `const logOutcome = (work) => { try { work(); say('ok') } catch (error) { say(error.payload.tag) } }
      const question = { name: 'q', at: 1, scope: undefined }
      const cutoff = { acceptedBy: 1, writtenBy: 1 }
      const handlers = {
        init: () => true,
        onCron: () => true,
        onArrival() {
          const [first] = docs.inbox(Date.now(), 1)
          const accepted = (key) => ({ tag: 'accepted', val: { note: '', filings: [{ index: 'i', key, note: '' }] } })
          logOutcome(() => docs.judge([accepted('a'), accepted('b')]))
          logOutcome(() => docs.judge([accepted('no spaces')]))
          logOutcome(() => docs.payload('bafireinothing'))
          logOutcome(() => docs.checkPayloads([{ cid: 'bafireinothing', test: { tag: 'is-schema' } }]))
          logOutcome(() => docs.verify(first.content.val.cid, 1, ''))
          logOutcome(() => docs.decide(question, cutoff))
          logOutcome(() => docs.decide(question, cutoff))
          say(docs.closeInbox(Date.now() + 1))
        },
      }`,
      { world: 'all' },
    )
    const guest = await startApp(app)
    onTestFinished(() => guest.close())
    expect(await guest.submit(new TestDocuments(guest).category)).toMatchObject([{ status: 'unjudged' }])
    expect(guest.messages).toEqual([
      'invalid',
      'invalid',
      'not-found',
      'not-found',
      'invalid',
      'ok',
      'already-decided',
      'false',
    ])
  })
})

describe('documents that arrive one by one', () => {
  async function startFundWithProposal() {
    const fund = await startFund({ deadlines: [{ name: 'close', at: '2030-01-01T01:00:00Z' }] })
    onTestFinished(() => fund.close())
    const documents = new TestDocuments(fund)
    await fund.submit(documents.setup)
    const proposal = documents.proposal('author')
    const status = async (document) => (await fund.verdict(document)).status
    return { fund, documents, proposal, status, final: documents.action(proposal, 'final') }
  }

  it('stay pending until their dependency arrives, and count from that time', async () => {
    const { fund, proposal, final, status } = await startFundWithProposal()
    expect(await fund.submit(final, { holdFor: '2h' })).toMatchObject([{ status: 'pending' }])
    await fund.submit(proposal)
    expect(await status(final)).toBe('accepted')
    await fund.advance('1h')
    expect((await fund.decisions())[0]!.proposals).toMatchObject([{ id: proposal.id, status: 'final' }])
  })

  it('have an expiry sweep scheduled only while one is pending', async () => {
    const { fund, documents, proposal, final } = await startFundWithProposal()
    const countSweeps = async () => (await fund.schedules('sweep')).length
    expect(await countSweeps()).toBe(0)
    await fund.submit([final, documents.comment('b', documents.proposal('c'))], { holdFor: '270s' })
    await fund.restart()
    await fund.submit(proposal)
    expect(await countSweeps()).toBe(1)
    await fund.advance('31d')
    expect(await countSweeps()).toBe(0)
    expect(fund.events.filter(({ tag }) => tag === 'sweep')).toHaveLength(5)

    const later = documents.proposal('author')
    await fund.submit(documents.action(later, 'final'))
    expect(await countSweeps()).toBe(1)
    await fund.submit(later)
    expect(await countSweeps()).toBe(0)
  })

  it('are expired by the sweep, and validated again when resubmitted', async () => {
    const { fund, proposal, final, status } = await startFundWithProposal()
    await fund.submit(final, { holdFor: '90s' })
    await fund.advance('1m')
    expect(await status(final)).toBe('pending')
    await fund.advance('1m')
    expect((await fund.verdict(final)).problems.map(({ code }) => code)).toEqual(['ref-missing', 'expired'])
    await fund.submit(proposal)
    expect(await status(final)).toBe('rejected')
    expect(await fund.submit(final, { holdFor: 0 })).toMatchObject([{ status: 'accepted' }])
  })

  it.each([0, 1000])(
    'with a pending timeout of %i ms are rejected if the dependency arrives late but before the sweep',
    async (holdFor) => {
      const { fund, proposal, final, status } = await startFundWithProposal()
      await fund.submit(final, { holdFor })
      await fund.advance(holdFor)
      await fund.submit(proposal)
      expect(await status(final)).toBe('rejected')
    },
  )

  it('keep their first arrival and later expiry when resubmitted while pending', async () => {
    const computeDigest = async (resubmits: boolean) => {
      const { fund, proposal, final, status } = await startFundWithProposal()
      await fund.submit(final, { holdFor: '1h' })
      await fund.advance('5s')
      if (resubmits) await fund.submit(final, { holdFor: 0 })
      await fund.advance('10m')
      await fund.submit(proposal)
      expect(await status(final)).toBe('accepted')
      await fund.advance('1h')
      return (await fund.decisions())[0]!.digest
    }
    expect(await computeDigest(true)).toBe(await computeDigest(false))
  })

  it('never arrive at or before a deadline that is decided', async () => {
    const { fund, proposal, final } = await startFundWithProposal()
    await fund.submit(proposal)
    await fund.runUntil('2030-01-01T01:00:00Z')
    await fund.submit(final)
    expect(fund.now().toISOString()).toBe('2030-01-01T01:00:00.001Z')
    expect((await fund.decisions())[0]!.proposals).toMatchObject([{ status: 'draft', reason: 'no-action' }])
  })

  it('are requeued after the last of many dependencies arrives', async () => {
    const { fund, documents, status } = await startFundWithProposal()
    const targets = Array.from({ length: 20 }, () => documents.proposal('author'))
    const action = documents.action(targets[0]!, 'final', { ref: targets })
    await fund.submit(action)
    await fund.submit(targets.slice(1))
    expect(await status(action)).toBe('pending')
    await fund.submit(targets[0]!)
    expect(await status(action)).toBe('accepted')
  })
})
