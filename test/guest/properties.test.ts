import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import type { FundReport } from '../../src/fund/directory/report.ts'
import type { Identity } from '../../src/signed-doc.ts'
import { ana, ben, COMPLETE, cho, DEADLINE, moderator, TestFund } from '../support/fund.ts'

const person = fc.constantFrom(ana, ana, ana, ben, cho)
const listed = fc.subarray([ana, ben, cho])
const rarely = fc.constantFrom(false, false, false, false, true)
const timing = fc.constantFrom('in time', 'in time', 'in time', 'in time', 'in time', 'arrives late', 'dated late')
const step = fc.oneof(
  {
    weight: 2,
    arbitrary: fc.record({
      is: fc.constant('version' as const),
      by: person,
      listed,
      incomplete: rarely,
      revokes: fc.constantFrom('none', 'none', 'first', 'all'),
    }),
  },
  {
    weight: 6,
    arbitrary: fc.record({
      is: fc.constant('action' as const),
      by: fc.uniqueArray(person, { minLength: 1, maxLength: 2 }),
      action: fc.constantFrom('final', 'final', 'final', 'draft', 'hide'),
      on: fc.nat(),
      timing,
    }),
  },
  {
    weight: 1,
    arbitrary: fc.record({
      is: fc.constant('moderation' as const),
      by: fc.constantFrom(moderator, moderator, cho),
      action: fc.constantFrom('hide', 'disqualify', 'restore'),
    }),
  },
)
const history = fc.record({ listed, incomplete: rarely, steps: fc.array(step, { maxLength: 8 }) })
type History = typeof history extends fc.Arbitrary<infer Value> ? Value : never
type Version = { id: string; ver: string; listed: Identity[]; incomplete: boolean; revokes: string }

/** Adds one proposal's history to `fund`, and returns the outcome that a reference model computes. */
function applyHistory(fund: TestFund, { steps, ...firstVersion }: History, unanimous: boolean) {
  const createContent = (version: Pick<Version, 'listed' | 'incomplete'>) => ({
    collaborators: version.listed,
    payload: version.incomplete ? { title: '' } : COMPLETE,
  })
  const first: Version = { ...fund.propose(createContent(firstVersion)), ...firstVersion, revokes: 'none' }
  const versions = [first]
  const actions = new Map<Identity, { action: string; on: Version }>()
  let latest = first
  let moderation = 'restore'

  for (const next of steps) {
    if (next.is === 'version') {
      const revocations = next.revokes === 'all' || (next.revokes === 'first' ? [first.ver] : undefined)
      const version = { ...fund.revise(first, { by: next.by, revocations, ...createContent(next) }), ...next }
      if (next.by !== ana && !latest.listed.includes(next.by)) continue
      versions.push(version)
      latest = version
    } else if (next.is === 'moderation') {
      fund.moderate(latest, next.action, { by: next.by })
      if (next.by === moderator) moderation = next.action
    } else {
      const on = versions[next.on % versions.length] as Version
      const late = { 'arrives late': { arrived: DEADLINE + 1 }, 'dated late': { at: DEADLINE + 1, arrived: DEADLINE } }
      fund.act(on, next.action, { by: next.by, ...(next.timing === 'in time' ? {} : late[next.timing]) })
      const allowed = next.by.every((identity) => [ana, ...on.listed, ...latest.listed].includes(identity))
      if (allowed && next.timing === 'in time')
        for (const identity of next.by) actions.set(identity, { action: next.action, on })
    }
  }

  const authorAction = actions.get(ana)
  const selected = authorAction?.action === 'final' && latest.revokes !== 'all' ? authorAction.on : latest
  const others = selected.listed.filter((identity) => identity !== ana)
  const agreed = others.filter(
    (identity) => actions.get(identity)?.action === 'final' && actions.get(identity)?.on === selected,
  )
  const waiting = others.filter((identity) => !agreed.includes(identity))
  const table: [boolean, string, string | null][] = [
    [latest.revokes === 'all', 'revoked', null],
    [moderation === 'disqualify', 'disqualified', 'moderated'],
    [moderation === 'hide', 'hidden', 'moderated'],
    [!authorAction, 'draft', 'no-action'],
    [authorAction?.action === 'hide', 'hidden', 'by-author'],
    [authorAction?.action === 'draft', 'draft', 'withdrawn'],
    [selected.revokes === 'all' || (latest.revokes === 'first' && selected === first), 'draft', 'version-revoked'],
    [selected.incomplete, 'draft', 'section-incomplete'],
    [unanimous && waiting.length > 0, 'draft', 'collaborators-missing'],
    [true, 'final', null],
  ]
  const [, status, reason] = table.find(([applies]) => applies) ?? []
  const toShortIds = (identities: Identity[]) => identities.map(({ shortId }) => shortId).sort()
  return {
    id: first.id,
    ver: selected.ver,
    status,
    reason,
    collaborators: toShortIds(agreed),
    waitingOn: toShortIds(waiting),
  }
}

// One fund holds all the samples, since a run of the guest for each would take minutes.
test.each([
  ['unanimous', 10],
  ['opt-in', 9],
])('random histories match a reference model of the status table: %s', async (collaborators, rowCount) => {
  const fund = new TestFund()
  const expected = (await fc.sample(history, 300)).map((item) =>
    applyHistory(fund, item, collaborators === 'unanimous'),
  )
  const decided = (await fund.decide({ collaborators })).deadlines[0]?.proposals ?? []
  expect(decided).toHaveLength(expected.length)
  for (const proposal of expected) expect(decided.find(({ id }) => id === proposal.id)).toMatchObject(proposal)
  expect(new Set(expected.map(({ status, reason }) => `${status} ${reason}`)).size).toBe(rowCount)
})

test('no file order, file name or duplicate changes a verdict or a decision', async () => {
  const fund = new TestFund()
  for (const item of await fc.sample(history, 20)) applyHistory(fund, item, true)
  // These documents share a ver, so only their CIDs determine their order.
  const contested = fund.propose()
  fund.propose({ ver: contested.ver, by: ben })
  const ver = fund.ver()
  for (const action of ['final', 'hide'])
    for (const by of [ana, ben]) fund.act({ ...contested, cid: undefined }, action, { ver, by })

  const summarizeReport = ({ deadlines, documents }: FundReport) => ({
    deadlines,
    verdicts: Object.fromEntries(documents.map(({ cid, status, problems }) => [cid, { status, problems }])),
  })
  const original = summarizeReport(await fund.decide())
  const { files } = fund
  const copies = fc
    .subarray(files)
    .chain((duplicates) =>
      fc.shuffledSubarray([...files, ...duplicates], { minLength: files.length + duplicates.length }),
    )
  const style = fc.record({
    directory: fc.constantFrom('', 'a/', 'a/b c/', 'é/'),
    extension: fc.constantFrom('cbor', 'CBOR'),
    skippedBytes: fc.constantFrom(0, 2),
  })
  await fc.assert(
    fc.property(copies, fc.iterator(style, { minLength: Infinity }), async (shuffled, styles) => {
      const renamed = shuffled.map(({ bytes, arrived }, index) => {
        const { directory, extension, skippedBytes } = styles.next().value
        return { file: `${directory}${index}.${extension}`, bytes: bytes.subarray(skippedBytes), arrived }
      })
      expect(summarizeReport(await fund.decide({}, renamed))).toEqual(original)
    }),
    { numRuns: 4, endOnFailure: true },
  )

  const delayed = files.map((file) => (file.file === fund.form.file ? { ...file, arrived: DEADLINE } : file))
  expect((await fund.decide({}, delayed)).deadlines[0]?.digest).not.toBe(original.deadlines[0]?.digest)
})
