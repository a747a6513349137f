import { beforeAll, describe, expect, test } from 'vitest'
import type { FundReport } from '../../src/fund/directory/report.ts'
import type { Reference } from '../../src/signed-doc.ts'
import { ana, ben, COMPLETE, cho, DEADLINE, type Draft, formatVerdict, START, TestFund } from '../support/fund.ts'

const fund = new TestFund()
let unanimous: FundReport
let optIn: FundReport

beforeAll(async () => {
  const at = new Date(DEADLINE)
  const deadlines = [
    { name: 'all', at },
    { name: 'sibling', at, parameters: fund.sibling.id },
    { name: 'brand', at, parameters: fund.brand.id },
    { name: 'later', at: new Date(DEADLINE + 1) },
  ]
  unanimous = await fund.decide({ deadlines })
  optIn = await fund.decide({ deadlines, collaborators: 'opt-in' })
})

const getProposals = (name: string, report = unanimous) =>
  report.deadlines.find((item) => item.name === name)?.proposals
const getOutcome = ({ id }: Reference, name = 'all', report = unanimous) =>
  getProposals(name, report)?.find((item) => item.id === id)

/** `scenario` adds documents to a new proposal, and returns the expected reported version if it is not the first. */
function testStatus(name: string, expected: string, scenario: (first: Reference) => unknown, draft: Draft = {}) {
  const first = fund.propose(draft)
  const returned = scenario(first) as Reference | undefined
  const { ver } = returned?.id === first.id ? returned : first
  const [status, reason = null] = expected.split(' ')
  test(`${expected}: ${name}`, () =>
    expect(getOutcome(first)).toMatchObject({ status, reason, ver, author: ana.shortId }))
  return first
}

const submitFinal = (version: Reference, draft?: Draft) => fund.act(version, 'final', draft) && version

describe('each row of the status table', () => {
  testStatus('takes precedence over moderation', 'revoked', (proposal) => {
    fund.moderate(submitFinal(proposal), 'disqualify')
    return fund.revise(proposal, { revocations: true })
  })
  testStatus('by a moderator', 'disqualified moderated', (proposal) =>
    fund.moderate(submitFinal(proposal), 'disqualify'),
  )
  testStatus('takes precedence over no-action', 'hidden moderated', (proposal) => fund.moderate(proposal, 'hide'))
  testStatus('restored', 'final', (proposal) => [
    fund.moderate(submitFinal(proposal), 'hide'),
    fund.moderate(proposal, 'restore'),
  ])
  testStatus('restored by a user', 'hidden moderated', (proposal) => [
    fund.moderate(proposal, 'hide'),
    fund.moderate(proposal, 'restore', { by: ana }),
  ])
  testStatus('an unknown action changes nothing', 'hidden moderated', (proposal) => [
    fund.moderate(proposal, 'hide'),
    fund.moderate(proposal, 'ban'),
  ])
  testStatus('a long reason', 'hidden moderated', (proposal) =>
    fund.moderate(proposal, '', { payload: { action: 'hide', reason: 'x'.repeat(100_000) } }),
  )
  testStatus('the latest version is reported', 'draft no-action', (proposal) => fund.revise(proposal))
  testStatus("a collaborator's final", 'draft no-action', (proposal) => submitFinal(proposal, { by: ben }), {
    collaborators: [ben],
  })
  testStatus('after final', 'hidden by-author', (proposal) => fund.act(submitFinal(proposal), 'hide'))
  testStatus('after final', 'draft withdrawn', (proposal) => fund.act(submitFinal(proposal), 'draft'))
  testStatus('by the latest version', 'draft version-revoked', (proposal) => [
    fund.revise(submitFinal(proposal), { revocations: [proposal.ver] }),
  ])
  testStatus('a later version omits the revocation', 'final', (proposal) => [
    fund.revise(submitFinal(proposal), { revocations: [proposal.ver] }),
    fund.revise(proposal),
  ])
  testStatus('the selected version has revocations: true', 'draft version-revoked', (proposal) => {
    const revoking = fund.revise(proposal, { revocations: true })
    fund.revise(proposal)
    return submitFinal(revoking)
  })
  testStatus('absent', 'draft section-incomplete', submitFinal, { payload: { title: '' }, collaborators: [ben] })
  testStatus('null', 'draft section-incomplete', submitFinal, { payload: { title: '', budget: null } })
  testStatus('inside a present section', 'draft section-incomplete', submitFinal, {
    payload: { ...COMPLETE, extras: {} },
  })
  testStatus('x-final-optional and null', 'final', submitFinal, { payload: { ...COMPLETE, extras: null } })
  testStatus(
    'final on another version',
    'draft collaborators-missing',
    (proposal) => {
      submitFinal(proposal, { by: ben })
      return submitFinal(fund.revise(proposal, { collaborators: [ben] }))
    },
    { collaborators: [ben] },
  )
  testStatus('one action with two signers', 'final', (proposal) => submitFinal(proposal, { by: [ana, ben] }), {
    collaborators: [ana, ben],
  })
  testStatus('one action on two proposals', 'final', (proposal) => fund.act([fund.propose(), proposal], 'final'))
  testStatus('a later version changes nothing', 'final', (proposal) => [
    fund.revise(submitFinal(proposal), { payload: { title: '' } }),
  ])
  testStatus('the latest action is selected by ver, not by arrival', 'draft withdrawn', (proposal) =>
    fund.act(submitFinal(proposal, { arrived: DEADLINE }), 'draft'),
  )

  const split = testStatus(
    'one of two agrees',
    'draft collaborators-missing',
    (proposal) => submitFinal(proposal, { by: [ana, ben] }),
    {
      collaborators: [ben, cho],
    },
  )
  test('opt-in credits those who agree', () => {
    const identities = { collaborators: [ben.shortId], waitingOn: [cho.shortId] }
    expect(getOutcome(split)).toMatchObject(identities)
    expect(getOutcome(split, 'all', optIn)).toMatchObject({ status: 'final', ...identities })
  })
})

describe('deadline boundaries', () => {
  testStatus('written and received on the deadline', 'final', (proposal) => submitFinal(proposal, { at: DEADLINE }))
  const late = [
    testStatus('bug 6: an old ver that arrives 1 ms late', 'draft no-action', (proposal) =>
      submitFinal(proposal, { arrived: DEADLINE + 1 }),
    ),
    testStatus('written 1 ms late', 'draft no-action', (proposal) =>
      submitFinal(proposal, { at: DEADLINE + 1, arrived: DEADLINE - 1 }),
    ),
    testStatus('in time, but its version is late', 'draft no-action', (proposal) => [
      submitFinal(fund.revise(proposal, { arrived: DEADLINE + 1 })),
    ]),
    testStatus('in time, but its version is dated late', 'draft no-action', (proposal) => [
      submitFinal(fund.revise(proposal, { at: DEADLINE + 1, arrived: DEADLINE })),
    ]),
  ]
  testStatus('requeued at the deadline', 'final', (proposal) =>
    submitFinal(fund.revise(proposal, { arrived: DEADLINE })),
  )
  testStatus('withdrawn 1 ms late', 'final', (proposal) =>
    fund.act(submitFinal(proposal), 'draft', { at: DEADLINE + 1 }),
  )

  test('a document that misses one deadline counts for the next', () => {
    expect(late.map((proposal) => getOutcome(proposal, 'later')?.status)).toEqual(late.map(() => 'final'))
  })

  const unseen = fund.propose({ arrived: DEADLINE + 1 })
  test('a late proposal is not listed', () => {
    expect([getOutcome(unseen), getOutcome(unseen, 'later')?.status]).toEqual([undefined, 'draft'])
  })
})

describe('scope', () => {
  const moved = fund.revise(fund.propose(), { parameters: fund.sibling })
  fund.revise(submitFinal(fund.propose()), { parameters: fund.sibling })

  test('a deadline covers the proposals whose selected version is in its scope, at any depth', () => {
    expect(getProposals('sibling')?.map(({ ver }) => ver)).toEqual([moved.ver])
    expect(getProposals('brand')).toEqual(getProposals('all'))
  })
})

test('every document in the scenarios is accepted', () => {
  expect(unanimous.documents.filter(({ status }) => status !== 'accepted')).toEqual([])
})

test('assigns a contested id to the pending document that arrived first, regardless of CID order', async () => {
  const fund = new TestFund()
  const template = fund.template({}, { arrived: START + 3_600_000 })
  const pairs = Array.from({ length: 8 }, () => {
    const first = fund.propose({ template, arrived: START + 60_000 })
    return [first, fund.propose({ template, by: ben, ver: first.ver, arrived: START + 120_000 })]
  })
  expect(pairs.some(([first, copy]) => copy.cid < first.cid)).toBe(true)
  const report = await fund.decide()
  for (const pair of pairs)
    expect(pair.map(({ file }) => formatVerdict(report, file))).toEqual(['accepted', 'rejected: conflict'])
})
