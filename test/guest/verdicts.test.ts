import { readdirSync, readFileSync } from 'node:fs'
import { beforeAll, describe, expect, test } from 'vitest'
import { member } from '../../examples/fund/publish.ts'
import type { FundReport } from '../../src/fund/directory/report.ts'
import type { Identity } from '../../src/signed-doc.ts'
import { admin, ana, ben, COMPLETE, cho, formatVerdict, START, TestFund } from '../support/fund.ts'
import { getSharedPath, hasShared, readSharedJson } from '../support/shared.ts'
import {
  ACTION_TYPE,
  COMMENT_TYPE,
  type Entry,
  encodeEnvelope,
  encodeMap,
  FORM_TEMPLATE_TYPE,
  formatKid,
  MODERATION_TYPE,
  PROPOSAL_TYPE,
  SUBMISSION_TYPE,
  toFlatReference,
  toLocatedReference,
  toUuidTag,
} from '../support/wire.ts'

const DAY = 86_400_000

/** Cases share one fund, because starting the guest costs more than validating all of them. */
function createVerdictTester(fund: TestFund, settings: object = {}) {
  let report: FundReport
  beforeAll(async () => {
    report = await fund.decide(settings)
  })
  return (name: string, document: string | { file: string }, verdict: string, message?: string) =>
    test(name, () => {
      const file = typeof document === 'string' ? document : document.file
      expect(formatVerdict(report, file)).toBe(verdict)
      if (message) expect(report.documents.find((item) => item.file === file)?.problems[0]?.message).toContain(message)
    })
}

/** Creates an identity with the short ID of `identity` that signs with a different key. */
const createImpostor = (identity: Identity, signer = member('other key')) => ({ ...identity, sign: signer.sign })

describe('rules', () => {
  const fund = new TestFund()
  const testVerdict = createVerdictTester(fund)
  const proposal = fund.propose({ collaborators: [ben] })
  const comment = fund.comment(proposal)
  const absent = fund.propose({ withheld: true })

  describe('envelope and fields', () => {
    testVerdict('a proposal', proposal, 'accepted')
    testVerdict('a comment', comment, 'accepted')
    testVerdict('the same bytes without tag 98', fund.raw(proposal.bytes.subarray(2)), 'accepted')
    testVerdict('an empty file', fund.raw(Buffer.alloc(0)), 'rejected: malformed')
    testVerdict('a truncated file', fund.raw(proposal.bytes.subarray(0, -1)), 'rejected: malformed')
    testVerdict('over 1 MiB', fund.raw(Buffer.alloc(2 ** 20 + 10, 0x84)), 'rejected: too-large')
    testVerdict(
      'over 8 MiB decompressed',
      fund.propose({ payload: Buffer.alloc(2 ** 23 + 1, ' ') }),
      'rejected: too-large',
    )
    testVerdict(
      'an unknown type',
      fund.add({ type: '11111111-1111-4111-8111-111111111111' }),
      'rejected: unknown-type',
      '11111111-',
    )
    testVerdict('no template', fund.propose({ template: undefined }), 'rejected: field-missing', 'template')
    testVerdict(
      'no parameters',
      fund.comment(proposal, { parameters: undefined }),
      'rejected: field-missing',
      'parameters',
    )
    testVerdict(
      'a section on a proposal',
      fund.propose({ section: '/title' }),
      'rejected: field-not-allowed',
      'section',
    )
    testVerdict('a chain on a proposal', fund.propose({ chain: { height: 0 } }), 'rejected: field-not-allowed', 'chain')
    testVerdict(
      'two categories',
      fund.propose({ parameters: [fund.category, fund.sibling] }),
      'rejected: field-not-allowed',
    )
    testVerdict(
      'every problem is reported',
      fund.propose({ as: { role: 0 }, payload: {}, section: '' }),
      'rejected: field-not-allowed, payload, role',
    )
  })

  describe('versions', () => {
    testVerdict('ver before id', fund.propose({ ver: fund.ver(), id: fund.ver() }), 'rejected: ver-order')
    const now = fund.tick()
    testVerdict('ver 30 s ahead', fund.propose({ at: now + 30_000, arrived: now }), 'accepted')
    testVerdict('ver 30.001 s ahead', fund.propose({ at: now + 30_001, arrived: now }), 'rejected: ver-future')
    testVerdict('no first version', fund.revise(absent), 'pending: first-version-missing', absent.id)
    testVerdict(
      'other bytes for one id and ver',
      fund.propose({ ver: proposal.ver, arrived: fund.tick() }),
      'rejected: conflict',
    )
    const rejected = fund.propose({ payload: {} })
    testVerdict(
      "a rejected document's signer can reuse its ver",
      fund.propose({ ver: rejected.ver, arrived: fund.tick() }),
      'accepted',
    )
    const waiting = fund.propose({ template: absent })
    testVerdict(
      "a pending document's signer can reuse its ver",
      fund.propose({ ver: waiting.ver, arrived: fund.tick() }),
      'accepted',
    )
    const first = fund.propose()
    testVerdict(
      'a version that arrives after a later one',
      fund.revise(first, { arrived: START + DAY }),
      'rejected: ver-stale',
    )
    fund.revise(first)
    testVerdict('another type', fund.comment(proposal, { id: fund.propose().id, by: ana }), 'rejected: type-changed')
    testVerdict('bug 5: the age of id is no limit', fund.revise(fund.propose(), { at: START + 2 * DAY }), 'accepted')
    testVerdict('bug 6: the age of ver is no limit', fund.propose({ arrived: START + DAY }), 'accepted')
  })

  describe('pending documents', () => {
    const first = fund.propose({ arrived: START + DAY })
    const second = fund.revise(first, { collaborators: [ben], arrived: START + DAY - 1 })
    const third = fund.revise(first, { by: ben })
    testVerdict('versions are requeued in order of ver, not of arrival', second, 'accepted')
    testVerdict('a requeued version sees the previous version', third, 'accepted')
    testVerdict('requeuing is transitive', fund.comment(third, { reply: fund.comment(third) }), 'accepted')
    testVerdict('a requeued document can be rejected', fund.act(first, 'final', { by: cho }), 'rejected: not-owner')
    testVerdict('a missing ref', fund.comment(absent), 'pending: ref-missing', absent.id)
    testVerdict('a rejected ref', fund.comment(fund.propose({ payload: {} })), 'pending: ref-missing')
    testVerdict('a missing reply', fund.comment(proposal, { reply: absent }), 'pending: ref-missing')
    testVerdict('missing parameters', fund.propose({ parameters: absent }), 'pending: ref-missing')
    testVerdict(
      'a missing ref and an invalid payload',
      fund.comment(absent, { payload: {} }),
      'rejected: payload, ref-missing',
    )
  })

  describe('signers', () => {
    testVerdict('bug 3: no signature', fund.propose({ by: [] }), 'rejected: unsigned')
    testVerdict(
      'role 0 with another key',
      fund.comment(proposal, { by: createImpostor(ben) }),
      'rejected: signature-bad',
    )
    testVerdict('role 3 with another key', fund.propose({ by: createImpostor(ana) }), 'rejected: key-unknown')
    testVerdict('a rotation that is not listed', fund.propose({ as: { rotation: 1 } }), 'rejected: key-unknown')
    // With the neutral point as key and as R, and S = 0, the verification equation holds for any message.
    const neutral = Buffer.from([1, ...Array(63).fill(0)])
    const publicKey = neutral.toString('base64url', 0, 32)
    const weak = { shortId: `cardano/${publicKey}`, publicKey, sign: () => neutral }
    testVerdict('a key of small order', fund.comment(proposal, { by: weak }), 'rejected: signature-bad')
    testVerdict(
      'one bad signature of two',
      fund.act(proposal, 'final', { by: [ana, createImpostor(ben)] }),
      'rejected: key-unknown',
    )
    testVerdict('roles do not nest', fund.comment(proposal, { as: { role: 3 } }), 'rejected: role')
    testVerdict('a template by a user', fund.template({}, { by: ana }), 'rejected: role', ana.shortId)
    for (const role of [0, 105])
      testVerdict(`an admin with role ${role}`, fund.template({}, { as: { role } }), 'accepted')
    testVerdict(
      'bug 9: an admin kid on a comment',
      fund.comment(proposal, { by: admin, as: { role: 'admin' } }),
      'rejected: role',
    )
  })

  describe('ownership', () => {
    const addSharedProposal = () => fund.propose({ collaborators: [ben] })
    testVerdict('two signers of a first version', fund.propose({ by: [ana, ben] }), 'rejected: not-owner')
    testVerdict('a version by a collaborator', fund.revise(addSharedProposal(), { by: ben }), 'accepted')
    testVerdict(
      'an unrelated signer who lists themselves',
      fund.revise(addSharedProposal(), { by: cho, collaborators: [cho] }),
      'rejected: not-owner',
    )
    testVerdict(
      'bug 8: one permitted signer is not enough',
      fund.revise(addSharedProposal(), { by: [ben, cho] }),
      'rejected: not-owner',
      cho.shortId,
    )
    const first = addSharedProposal()
    const without = fund.revise(first, { collaborators: [cho] })
    testVerdict('a version by a dropped collaborator', fund.revise(first, { by: ben }), 'rejected: not-owner')
    testVerdict('an action by one whom the named version lists', fund.act(first, 'final', { by: ben }), 'accepted')
    testVerdict('an action by one whom the latest version lists', fund.act(first, 'final', { by: cho }), 'accepted')
    testVerdict('an action by one whom neither lists', fund.act(without, 'final', { by: ben }), 'rejected: not-owner')
    testVerdict(
      'an action on two proposals, one not owned',
      fund.act([first, fund.propose({ by: cho })], 'final'),
      'rejected: not-owner',
    )
    testVerdict(
      "a version of another's comment",
      fund.comment(proposal, { id: comment.id, by: ana }),
      'rejected: not-owner',
    )
    testVerdict(
      'moderation by any user, with any JSON',
      fund.moderate(proposal, '', { by: cho, payload: 5 }),
      'accepted',
    )
  })

  describe('links', () => {
    testVerdict('a comment form on a proposal', fund.propose({ template: fund.commentForm }), 'rejected: ref-type')
    testVerdict(
      'a category under a brand',
      fund.add({ type: 'category-parameters', parameters: fund.brand }),
      'rejected: ref-type',
    )
    testVerdict('a locator of other bytes', fund.comment({ ...proposal, cid: comment.cid }), 'rejected: ref-cid')
    testVerdict('an empty locator', fund.comment({ ...proposal, cid: undefined }), 'accepted')
    testVerdict('a reply on another proposal', fund.comment(fund.propose(), { reply: comment }), 'rejected: reply-ref')
    testVerdict('a reply on another version', fund.comment(fund.revise(proposal), { reply: comment }), 'accepted')
    for (const section of ['', '/budget'])
      testVerdict(`section "${section}"`, fund.comment(proposal, { section }), 'accepted')
    for (const section of ['$.title', '/text', '/constructor', '/title/0', '/~2'])
      testVerdict(`section "${section}"`, fund.comment(proposal, { section }), 'rejected: section', section)
    testVerdict(
      "a reply's section in its parent",
      fund.comment(proposal, { reply: comment, section: '/text' }),
      'accepted',
    )
    testVerdict(
      "a reply's section in the proposal",
      fund.comment(proposal, { reply: comment, section: '/title' }),
      'rejected: section',
    )
    testVerdict(
      "a brand's template",
      fund.propose({ template: fund.template({}, { parameters: fund.brand }) }),
      'accepted',
    )
    testVerdict(
      "a sibling's template",
      fund.propose({ template: fund.template({}, { parameters: fund.sibling }) }),
      'rejected: parameters',
    )
    testVerdict(
      'an action from above its proposal',
      fund.act(proposal, 'final', { parameters: fund.campaign }),
      'rejected: parameters',
    )
    const renewed = fund.add({ type: 'category-parameters', id: fund.category.id, parameters: fund.campaign })
    testVerdict('a new version of the category', fund.comment(proposal, { parameters: renewed }), 'accepted')
  })

  describe('payloads', () => {
    testVerdict('against its template', fund.propose({ payload: { title: 5 } }), 'rejected: payload', '/title')
    testVerdict('not JSON', fund.propose({ payload: Buffer.from('{') }), 'rejected: payload')
    testVerdict('null', fund.propose({ payload: null }), 'rejected: payload')
    testVerdict('another content type', fund.propose({ contentType: 'text/plain; charset=utf-8' }), 'rejected: payload')
    testVerdict(
      'null, with revocations: true',
      fund.revise(fund.propose(), { payload: null, revocations: true }),
      'accepted',
    )
    for (const payload of [5, {}, { action: 'Final' }, { action: 'final', more: 1 }])
      testVerdict(`the action ${JSON.stringify(payload)}`, fund.act(proposal, '', { payload }), 'rejected: payload')
    testVerdict(
      'bug 12: a dangling $ref',
      fund.template({ properties: { a: { $ref: '#/$defs/a' } } }),
      'rejected: payload',
      'does not compile',
    )
    const card = { name: 'draft-proposal-summary', requiredDocs: [PROPOSAL_TYPE], layout: {}, template: '{{title}}' }
    const addPresentationTemplate = (payload: object) => fund.template(payload, { type: 'presentation-template' })
    testVerdict('bug 12: a presentation template can be valid', addPresentationTemplate(card), 'accepted')
    testVerdict(
      'a presentation template with no layout',
      addPresentationTemplate({ ...card, layout: undefined }),
      'rejected: payload',
      'layout',
    )
    const template = fund.template({
      $schema: 'http://json-schema.org/draft-07/schema#',
      definitions: { section: { type: 'object', additionalProperties: false } },
      properties: { budget: { $ref: '#/definitions/section', properties: { ada: { type: 'integer' } } } },
    })
    testVerdict(
      'bug 13: a section adds fields next to its $ref',
      fund.propose({ template, payload: { budget: { ada: 1 } } }),
      'accepted',
    )
    testVerdict(
      'bug 13: and takes no others',
      fund.propose({ template, payload: { budget: { usd: 1 } } }),
      'rejected: payload',
    )
  })

  describe('older layouts', () => {
    function addLegacyDocument(
      type: string | string[],
      entries: Entry[],
      payload: unknown,
      by: Identity,
      role: number,
      id?: string,
    ) {
      const ver = fund.ver()
      const typeValue = Array.isArray(type) ? type.map(toUuidTag) : toUuidTag(type)
      const header = encodeMap([
        [3, 50],
        ['type', typeValue],
        ['id', toUuidTag(id ?? ver)],
        ['ver', toUuidTag(ver)],
        ...entries,
      ])
      const file = fund.raw(encodeEnvelope(header, Buffer.from(JSON.stringify(payload)), [[by, formatKid(by, role)]]))
      return { id: id ?? ver, ver, file }
    }
    const final = { action: 'final' }
    const createLinkEntry = (key: string, target: { id: string; ver: string }): Entry => [
      key,
      [toLocatedReference(target)],
    ]
    const template = createLinkEntry('template', fund.form)
    testVerdict(
      'an array proposal with no parameters',
      addLegacyDocument([PROPOSAL_TYPE], [template], COMPLETE, ana, 3),
      'accepted',
    )
    testVerdict(
      'an array version of a new proposal',
      addLegacyDocument([PROPOSAL_TYPE], [template], COMPLETE, ana, 3, fund.propose().id),
      'accepted',
    )
    testVerdict(
      'an array action with category_id',
      addLegacyDocument(
        [ACTION_TYPE, PROPOSAL_TYPE, SUBMISSION_TYPE],
        [createLinkEntry('ref', proposal), createLinkEntry('category_id', fund.category)],
        final,
        ana,
        3,
      ),
      'accepted',
    )
    testVerdict(
      'an array action with no parameters',
      addLegacyDocument(
        [ACTION_TYPE, PROPOSAL_TYPE, SUBMISSION_TYPE],
        [createLinkEntry('ref', proposal)],
        final,
        ana,
        3,
      ),
      'rejected: field-missing',
    )
    const scopes = { brand_id: fund.brand, campaign_id: fund.campaign, category_id: fund.category }
    const brandForm = createLinkEntry('template', fund.template({}, { parameters: fund.brand }))
    for (const key of Object.keys(scopes))
      for (const [scopeKey, scope] of Object.entries(scopes))
        testVerdict(
          `${key} that names what ${scopeKey} does`,
          addLegacyDocument([PROPOSAL_TYPE], [brandForm, createLinkEntry(key, scope)], COMPLETE, ana, 3),
          key === scopeKey ? 'accepted' : 'rejected: ref-type',
          key === scopeKey ? undefined : key,
        )
    testVerdict(
      'array moderation',
      addLegacyDocument([ACTION_TYPE, COMMENT_TYPE, MODERATION_TYPE], [createLinkEntry('ref', comment)], {}, cho, 0),
      'accepted',
    )
    testVerdict(
      'a flat action with no parameters',
      addLegacyDocument(ACTION_TYPE, [['ref', toFlatReference(proposal)]], final, ana, 3),
      'accepted',
    )
    testVerdict(
      'a flat array action with no parameters',
      addLegacyDocument(
        [ACTION_TYPE, PROPOSAL_TYPE, SUBMISSION_TYPE],
        [['ref', toFlatReference(proposal)]],
        final,
        ana,
        3,
      ),
      'accepted',
    )
    testVerdict(
      'an action whose only sign of Fund 14 is a key',
      addLegacyDocument(ACTION_TYPE, [createLinkEntry('ref', proposal), ['collabs', []]], final, ana, 3),
      'rejected: field-missing, field-not-allowed',
    )
    testVerdict(
      'a flat action by an unrelated signer',
      addLegacyDocument(ACTION_TYPE, [['ref', toFlatReference(proposal)]], final, cho, 3),
      'rejected: not-owner',
    )
    const addFlatComment = (form: { id: string; ver: string }) =>
      addLegacyDocument(
        COMMENT_TYPE,
        [
          ['ref', toFlatReference(proposal)],
          ['template', toFlatReference(form)],
        ],
        { text: '' },
        ben,
        0,
      )
    testVerdict('a flat comment with no parameters', addFlatComment(fund.commentForm), 'accepted')
    const foreign = fund.template({}, { type: 'proposal-comment-form-template', parameters: fund.sibling })
    testVerdict("a flat comment with a sibling's form", addFlatComment(foreign), 'rejected: parameters')
    const meta = createLinkEntry(
      'template',
      addLegacyDocument([FORM_TEMPLATE_TYPE, FORM_TEMPLATE_TYPE, PROPOSAL_TYPE], [], { required: ['title'] }, admin, 0),
    )
    testVerdict(
      'a form that fits its meta template',
      addLegacyDocument([FORM_TEMPLATE_TYPE, PROPOSAL_TYPE], [meta], { title: 'Form' }, admin, 0),
      'accepted',
    )
    testVerdict(
      'a form that does not',
      addLegacyDocument([FORM_TEMPLATE_TYPE, PROPOSAL_TYPE], [meta], {}, admin, 0),
      'rejected: payload',
    )
    testVerdict(
      'an unknown key',
      addLegacyDocument([PROPOSAL_TYPE], [template, ['alg', 1]], COMPLETE, ana, 3),
      'rejected: field-not-allowed',
      'alg',
    )
  })
})

describe('keys', () => {
  const fund = new TestFund()
  const onChain = member('on chain')
  const testVerdict = createVerdictTester(fund, {
    keys: { [`${ana.shortId}/3/0`]: onChain.publicKey, [`${ben.shortId}/3/1`]: onChain.publicKey },
  })
  const proposal = fund.propose({ by: createImpostor(ana, onChain) })
  testVerdict('the listed key', proposal, 'accepted')
  testVerdict('the key inside the ID, once another is listed', fund.propose(), 'rejected: signature-bad')
  testVerdict('a role with no listed key', fund.comment(proposal, { by: ana }), 'accepted')
  testVerdict(
    'the listed rotation',
    fund.propose({ by: createImpostor(ben, onChain), as: { rotation: 1 } }),
    'accepted',
  )
  testVerdict('rotation 0, once only another is listed', fund.propose({ by: ben }), 'rejected: key-unknown')
})

describe('listed registration and trusted documents', () => {
  const fund = new TestFund()
  const parameters = fund.add({ type: 'campaign-parameters', withheld: true })
  const orphan = fund.add({ type: 'category-parameters', parameters })
  const forged = fund.add({ type: 'brand-parameters', by: createImpostor(admin) })
  const unsigned = fund.add({ type: 'brand-parameters', by: [] })
  const trusted = [orphan, forged, unsigned].map(({ cid }) => cid)
  const testVerdict = createVerdictTester(fund, {
    registration: 'listed',
    keys: { [`${ana.shortId}/3/0`]: ana.publicKey },
    trusted,
  })
  testVerdict("an admin's own key", fund.form, 'accepted')
  testVerdict('a listed key', fund.propose(), 'accepted')
  testVerdict('a key that is not listed', fund.propose({ by: ben }), 'rejected: key-unknown')
  testVerdict('a trusted category with no campaign', orphan, 'accepted')
  testVerdict(
    'a proposal under it',
    fund.propose({ parameters: orphan, template: fund.template({}, { parameters: orphan }) }),
    'accepted',
  )
  testVerdict('a trusted forgery', forged, 'rejected: signature-bad')
  testVerdict('a trusted document with no signature', unsigned, 'rejected: unsigned')
})

test.skipIf(!hasShared)('bugs 3, 12 and 13 on the real files', async () => {
  const fund = new TestFund()
  const readTemplateJson = (path: string) => readSharedJson(`signed-doc/templates/${path}.json`)
  const directory = getSharedPath('signed-doc/real/unsigned')
  const unsigned = readdirSync(directory).map((name) => fund.raw(readFileSync(`${directory}/${name}`), START))
  const broken = fund.template(readTemplateJson('spec/presentation-template.broken-0.1.0.schema'))
  const template = fund.template(readTemplateJson('forms/f15-proposal-0199802c-21b4-717d-9619-11357877f471.schema'))
  const proposal = fund.propose({ template, payload: readTemplateJson('payloads/f15-app-proposal') })
  const report = await fund.decide()
  for (const file of unsigned) expect(formatVerdict(report, file)).toMatch(/^rejected: .*unsigned/)
  expect(formatVerdict(report, broken.file)).toBe('rejected: payload')
  expect(formatVerdict(report, proposal.file)).toBe('accepted')
})
