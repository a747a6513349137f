import { beforeAll, describe, expect, it } from 'vitest'
import { encodeCbor } from '../../host/formats/document/build/build.ts'
import { convertJsonToCbor } from '../../host/formats/document/build/from-json.ts'
import { admin, ana, ben, cho, decideFiles, START, TestFund } from '../support/fund.ts'
import { readSharedJson } from '../support/shared.ts'

const [OPENS, CLOSES] = [START + 86_400_000, START + 2 * 86_400_000]
const createContestPayload = (start: number, end: number) => ({
  start: new Date(start),
  end: new Date(end),
  options: ['Yes', 'No'],
})
const encodeJsonAsCbor = (json: unknown) => encodeCbor(convertJsonToCbor(json))
const word = { $bytes: '11'.repeat(32) }

const fund = new TestFund()
const cases: [name: string, file: string, codes: string[]][] = []
const addCase = (name: string, document, ...codes: string[]) => {
  cases.push([name, document.file, codes])
  return document
}
const addContest = (payload: unknown, extraFields = {}) =>
  fund.add({ type: 'contest-parameters', parameters: fund.category, payload, ...extraFields })
const addForm = (type: string, parameters) => addCase(type, fund.template({ type: 'object' }, { type, parameters }))

const contest = addCase(
  'contest',
  addContest(createContestPayload(OPENS, CLOSES), {
    template: addForm('contest-parameters-form-template', fund.brand),
  }),
)
addCase('a contest that ends as it starts', addContest(createContestPayload(OPENS, OPENS)), 'payload')
addCase(
  'a contest with one option',
  addContest({ ...createContestPayload(OPENS, CLOSES), options: ['Yes'] }),
  'payload',
)
for (const end of ['2030-01-01T00:00:00', '2030-02-30T00:00:00Z', 5])
  addCase(`a contest that ends at ${end}`, addContest({ ...createContestPayload(OPENS, CLOSES), end }), 'payload')

const profileDraft = {
  type: 'rep-profile',
  by: ben,
  template: addForm('rep-profile-form-template', fund.brand),
  parameters: fund.brand,
}
const profile = addCase('profile', fund.add(profileDraft))
addCase('a profile signed with role 0', fund.add({ ...profileDraft, as: { role: 0 } }), 'role')
const nominationDraft = {
  type: 'rep-nomination',
  by: ben,
  ref: profile,
  template: addForm('rep-nomination-form-template', contest),
  parameters: contest,
}
const nomination = addCase('nomination', fund.add(nominationDraft))
addCase("a nomination on another's profile", fund.add({ ...nominationDraft, by: cho }), 'not-owner')

const addDelegation = (draft = {}) =>
  fund.add({
    type: 'contest-delegation',
    by: cho,
    ref: nomination,
    parameters: contest,
    payload: { weights: [2] },
    at: OPENS + 5,
    ...draft,
  })
addCase('delegation', addDelegation())
addCase('a delegation of weight 0', addDelegation({ payload: { weights: [0] } }), 'payload')
addCase('a delegation to a profile', addDelegation({ ref: profile }), 'ref-type')
addCase('a delegation that arrives late', addDelegation({ arrived: CLOSES + 1 }), 'contest-window')

const proposals = [fund.propose(), fund.propose()]
const addBallot = (draft = {}) =>
  fund.add({
    type: 'contest-ballot',
    by: ana,
    ref: proposals,
    parameters: contest,
    payload: encodeJsonAsCbor({ 0: [0, 1], 1: [0, 0] }),
    at: OPENS + 9,
    ...draft,
  })
const ballot = addCase('a ballot at the start of the window', addBallot({ at: OPENS }))
addCase('a ballot at the end of the window', addBallot({ at: CLOSES }))
addCase('a ballot dated early', addBallot({ at: OPENS - 1, arrived: OPENS }), 'contest-window')
addCase('a ballot that arrives early', addBallot({ at: OPENS, arrived: OPENS - 1 }), 'contest-window')
addCase('a ballot dated late', addBallot({ at: CLOSES + 1, arrived: CLOSES }), 'contest-window')
addCase('a back-dated ballot', addBallot({ arrived: CLOSES + 1 }), 'contest-window')
addCase('a ballot under a category', addBallot({ parameters: fund.category }), 'ref-type')
addCase('a ballot in JSON', addBallot({ contentType: 'application/json', payload: { 0: [0, 1] } }), 'payload')
addCase('a ballot that is not CBOR', addBallot({ payload: Buffer.of(0xa1, 0) }), 'payload')
addCase(
  'a ballot that votes twice on one proposal',
  addBallot({ payload: Buffer.from('a20082000100820000', 'hex') }),
  'payload',
)
addCase('a ballot with no choice', addBallot({ payload: encodeJsonAsCbor({ 0: [0] }) }), 'payload')
addCase(
  'an encrypted ballot',
  addBallot({ payload: encodeJsonAsCbor({ 0: [1, [[[word, word]], [0, Array(17).fill(word)]]] }) }),
)
addCase(
  'a truncated proof',
  addBallot({ payload: encodeJsonAsCbor({ 0: [1, [[[word, word]], [0, Array(16).fill(word)]]] }) }),
  'payload',
)
addCase(
  "sealed choices as upstream's code writes them",
  addBallot({ payload: encodeJsonAsCbor({ 0: [0, 1], 'voter-choices': [0, Array(16).fill(200)] }) }),
)

const shortened = addContest(createContestPayload(OPENS, CLOSES))
addContest(createContestPayload(OPENS, OPENS + 5), { id: shortened.id })
addCase(
  'a ballot that names the version from before its contest was shortened',
  addBallot({ parameters: shortened }),
  'contest-window',
)
const offset = addContest({
  ...createContestPayload(0, 0),
  start: '2025-11-12T13:30:00+01:30',
  end: '2025-11-12t07:00:00.0095-05:00',
})
addCase('a ballot within times that have offsets', addBallot({ parameters: offset }))
addCase(
  'a ballot just after an end time that has an offset',
  addBallot({ parameters: offset, at: OPENS + 10 }),
  'contest-window',
)

let checkpointTime = CLOSES + 1000
const summary = { stage: 'tally', 'smt-root': { $tag: [32_781, word] }, 'smt-entries': 1 }
const addCheckpoint = (chain, draft = {}) =>
  fund.add({
    type: 'contest-ballot-checkpoint',
    ref: ballot,
    parameters: contest,
    payload: encodeJsonAsCbor(summary),
    at: checkpointTime++,
    id: chain?.previous?.id,
    chain,
    ...draft,
  })
const first = addCase('the first checkpoint', addCheckpoint({ height: 0 }))
addCase('a checkpoint with no chain', addCheckpoint(undefined), 'field-missing')
addCase('a checkpoint by a user', addCheckpoint({ height: 0 }, { by: ana }), 'role')
addCase('height 1 with no link', addCheckpoint({ height: 1 }), 'chain')
addCase('height 0 with a link', addCheckpoint({ height: 0, previous: first }), 'chain')
addCase('a height that skips', addCheckpoint({ height: 2, previous: first }), 'chain')
addCase('a link to another document', addCheckpoint({ height: 1, previous: first }, { id: undefined }), 'chain')
addCase(
  'a link that pins other bytes',
  addCheckpoint({ height: 1, previous: { ...first, cid: ballot.cid } }),
  'ref-cid',
)
const second = addCheckpoint({ height: 1, previous: first }, { arrived: checkpointTime + 50 })
const last = addCase(
  'a closing link that arrives before the one it follows',
  addCheckpoint({ height: -2, previous: second }),
)
addCase(
  'a link after the close',
  addCheckpoint({ height: 3, previous: last }, { arrived: checkpointTime + 99 }),
  'chain',
)
addCase('a chain on a ballot', addBallot({ chain: { height: 0 } }), 'field-not-allowed')

// Where upstream's schema and its code differ, the expected result follows the code.
const VALIDITY_OVERRIDES = {
  'key spelled voter-choices': true,
  'CID without the leading 00': true,
  'tally keyed by choice number': true,
  'tally keyed by the text clear-choice': false,
}
const instances = readSharedJson('cddl/instances/catalyst-constructed.json') ?? []
for (const { what, root, hex, valid } of instances.cases ?? instances) {
  const payload = Buffer.from(hex, 'hex')
  const document =
    root === 'contest-ballot-payload'
      ? addBallot({ payload })
      : root === 'contest-ballot-checkpoint' && addCheckpoint({ height: 0 }, { payload })
  if (document) addCase(`shared: ${what}`, document, ...((VALIDITY_OVERRIDES[what] ?? valid) ? [] : ['payload']))
}

describe('contest documents', () => {
  let report
  beforeAll(async () => {
    report = await decideFiles(fund.files, { admins: [admin.shortId] })
  })

  it.each(cases)('%s', (_, file, codes) => {
    const { status, problems } = report.documents.find((document) => document.file === file)
    expect([status, [...new Set(problems.map(({ code }) => code))]]).toEqual([
      codes.length > 0 ? 'rejected' : 'accepted',
      codes,
    ])
  })
})
