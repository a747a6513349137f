import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { ana, ben, cho, DEADLINE, moderator, START, TestFund } from '../support/fund.ts'
import { CLOSE, startKitFund } from '../support/kit-fund.ts'
import { createDeadlineSettings, createLiveDirectory, replayStore } from '../support/live-fund.ts'
import { startServer } from '../support/serve.ts'
import { createSqliteStore } from '../support/stores.ts'

const getStatuses = ({ proposals }) => proposals.map(({ status, reason }) => reason ?? status)
const LATER = START + 3_600_000

it('assigns the quota slots to the final actions that arrived first, and none to a proposal that is not final', async () => {
  const fund = new TestFund()
  const submitFinal = (minute: number, draft = {}) => {
    const proposal = fund.propose(draft)
    fund.act(proposal, 'final', { arrived: LATER + minute * 60_000, by: ana, ...draft, collaborators: undefined })
    return proposal
  }
  // This proposal is signed first, but its final action arrives last.
  submitFinal(9)
  submitFinal(1, { collaborators: [cho] })
  fund.act(submitFinal(2), 'draft')
  fund.moderate(submitFinal(3), 'disqualify', { by: moderator })
  fund.act(submitFinal(4), 'final', { arrived: LATER + 8 * 60_000 })
  submitFinal(5)
  submitFinal(6, { parameters: fund.sibling })
  submitFinal(7, { by: ben })
  const at = new Date(DEADLINE)
  const deadlines = [
    { name: 'all', at },
    { name: 'again', at },
    { name: 'category', at, parameters: fund.category.id },
  ]
  const [all, again, category] = (await fund.decide({ finalsPerAuthor: 2, deadlines })).deadlines.map(getStatuses)
  const others = ['collaborators-missing', 'withdrawn', 'moderated']
  expect(all).toEqual(['over-limit', ...others, 'over-limit', 'final', 'final', 'final'])
  expect(again).toEqual(all)
  expect(category).toEqual(['over-limit', ...others, 'final', 'final', 'final'])
})

it('applies the quota in a decision that spans many events, for any arrival order', async () => {
  const { fund, documents } = await startKitFund({ finalsPerAuthor: 3 })
  const proposals = Array.from({ length: 1300 }, (_, index) => documents.proposal(`author ${index % 130}`))
  await fund.submit(proposals)
  const [order] = await fc.sample(fc.shuffledSubarray([...proposals.keys()], { minLength: 1300 }), {
    seed: 18,
    numRuns: 1,
  })
  const finals = proposals.map((proposal) => documents.action(proposal, 'final'))
  const arrivals: number[] = []
  for (let offset = 0; offset < 1300; offset += 100) {
    await fund.advance(1)
    await fund.submit(order!.slice(offset, offset + 100).map((index) => finals[index]!))
    // Within one millisecond, the log is ordered by ver.
    arrivals.push(...order!.slice(offset, offset + 100).sort((a, b) => a - b))
  }
  await fund.runUntil(CLOSE)
  const expected = arrivals.filter(
    (proposalIndex, index) =>
      arrivals.slice(0, index).filter((other) => (other - proposalIndex) % 130 === 0).length < 3,
  )
  const decided = (await fund.decisions())[0]!
  expect(decided.counts).toEqual({ final: 390, draft: 910 })
  expect(decided.proposals.flatMap(({ id, status }) => (status === 'final' ? id : []))).toEqual(
    expected.map((index) => proposals[index]!.id).sort(),
  )
})

it('previews the quota before the deadline, frees a withdrawn slot, and decides as previewed', async () => {
  const [{ directory, documents, configure }, store] = [createLiveDirectory(), await createSqliteStore()]
  const proposals = [1, 2, 3, 4].map(() => documents.proposal('ana'))
  let server = await startServer(directory, '--store', store)
  for (const document of [
    ...proposals,
    ...proposals.toReversed().map((proposal) => documents.action(proposal, 'final')),
  ])
    expect(await server.put(document)).toBe(201)
  const restart = async (settings) => {
    await server.stop()
    configure(settings)
    server = await startServer(directory, '--store', store)
  }
  await restart({ finalsPerAuthor: 2, ...createDeadlineSettings(Date.now() + 3_600_000) })
  expect(server.output.stderr).toContain('finalsPerAuthor: was not set, and is now 2')
  expect(getStatuses(await server.get('/proposals'))).toEqual(['over-limit', 'over-limit', 'final', 'final'])
  expect(await server.put(documents.action(proposals[3]!, 'draft'))).toBe(201)
  const previewed = ['over-limit', 'final', 'final', 'withdrawn']
  expect(getStatuses(await server.get('/proposals'))).toEqual(previewed)
  expect(await server.get('/fund')).toMatchObject({ finalsPerAuthor: 2, overLimit: 1, counts: { final: 2, draft: 2 } })
  await restart({ finalsPerAuthor: 2, ...createDeadlineSettings(Date.now()) })
  const { deadlines } = await server.get('/deadlines')
  expect([getStatuses(deadlines[0]), (await server.get('/fund')).overLimit]).toEqual([previewed, 0])
  expect(await replayStore(store)).toMatchObject({ failures: [], deadlines })
})

it.each([0, 1.5, '2', 151])('rejects a finalsPerAuthor of %j', async (finalsPerAuthor) => {
  await expect(new TestFund().decide({ finalsPerAuthor })).rejects.toThrow(
    /finalsPerAuthor: .* whole number from 1 to 150/,
  )
})
