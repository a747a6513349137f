import { describe, expect, it } from 'vitest'
import { buildDocument, readDocument, signDocument } from '../../src/signed-doc.ts'
import { testIdentity } from '../../src/testing.ts'
import { createIdCollision, startKitFund, withLongHead, withSignatures } from '../support/kit-fund.ts'
import { createSqliteStore } from '../support/stores.ts'

/** Builds a document with the same header fields and a different payload, signed by `by`. */
const resignDocument = ({ type, id, ver, ref, template, parameters }, payload, by: string[], extraFields = {}) =>
  by.reduce(
    (document, name) => signDocument(document, testIdentity(name)),
    buildDocument({ type, id, ver, ref, template, parameters, payload, ...extraFields }),
  )

const withoutLocator = ({ id, ver }) => ({ id, ver })

describe.each([
  ['pending', 600_000],
  ['rejected', 0],
])('a document that was %s because it arrived before its dependency', (_, holdFor) => {
  it('reserves its id and ver, and those of the proposal that it references', async () => {
    const { fund, documents, send, decided } = await startKitFund()
    const [other, proposal] = [documents.proposal('bob'), documents.proposal('alice')]
    const final = documents.action(proposal, 'final')
    await send([other, final], holdFor)
    await fund.restart()
    expect(await send(createIdCollision(final, other))).toBe('rejected: conflict')
    expect(await send(createIdCollision(proposal, other))).toBe('rejected: conflict')
    const collaborators = [testIdentity('alice').shortId]
    expect(await send(resignDocument(proposal, {}, ['mallory'], { collaborators }))).toBe('rejected: conflict')
    expect(await send([proposal, final])).toBe('accepted')
    expect(await decided(proposal)).toMatchObject({ status: 'final' })
  })

  it('reserves its first version', async () => {
    const { documents, send } = await startKitFund()
    const first = documents.proposal('alice')
    const second = documents.revise(first, { title: 'Second' })
    await send(second, holdFor)
    expect(await send(resignDocument(first, {}, ['mallory']))).toBe('rejected: conflict')
    expect(await send([first, second])).toBe('accepted')
  })

  it('takes precedence over every copy that can be made without the keys of all its signers', async () => {
    const { documents, send, decided } = await startKitFund()
    const proposal = documents.proposal('carol', { title: 'Joint' }, { collaborators: ['dave', 'erin'] })
    const joint = documents.action(proposal, 'final', { by: ['carol', 'dave'] })
    await send(joint, holdFor)
    const copies = {
      'a longer head': withLongHead(joint),
      'the second signature removed': withSignatures(joint, [0]),
      'the first signature removed': withSignatures(joint, [1]),
      'the signatures reordered': withSignatures(joint, [1, 0]),
      'a signature repeated': withSignatures(joint, [0, 1, 0]),
      "a collaborator's signature added": signDocument(joint, testIdentity('erin')),
      'a new payload from one signer': resignDocument(joint, { action: 'draft' }, ['dave']),
    }
    for (const [name, copy] of Object.entries(copies)) expect(await send(copy), name).toContain('rejected: conflict')
    await send(proposal)
    for (const [name, copy] of Object.entries(copies)) expect(await send(copy), name).toBe('rejected: conflict')
    expect(await send([documents.action(proposal, 'final', { by: 'erin' }), joint])).toBe('accepted')
    expect(await decided(proposal)).toMatchObject({ status: 'final', waitingOn: [] })
  })

  it('prevents a collaborator from signing the version that it submits', async () => {
    const { documents, send, decided } = await startKitFund({ collaborators: 'opt-in' })
    const first = documents.proposal('alice', { title: 'First' }, { collaborators: ['dave'] })
    const second = documents.revise(first, { title: 'Hers' })
    const final = documents.action(second, 'final')
    await send([first, final], holdFor)
    expect(await send(resignDocument(second, { title: 'His' }, ['dave']))).toBe('rejected: conflict')
    await send([second, final])
    expect(await decided(first)).toMatchObject({ status: 'final', title: 'Hers' })
  })
})

describe('a reservation', () => {
  it('lets its own signers send a corrected document', async () => {
    const { documents, send } = await startKitFund()
    const wrongRole = documents.proposal('alice', {}, { role: 0 })
    expect(await send(wrongRole)).toBe('rejected: role')
    const unsigned = readDocument(withSignatures(wrongRole, []))
    expect(await send(signDocument(unsigned, testIdentity('alice')))).toBe('accepted')
    const wrongPayload = documents.proposal('alice', 5)
    expect(await send(wrongPayload)).toBe('rejected: payload')
    expect(await send(resignDocument(wrongPayload, {}, ['mallory']))).toBe('rejected: conflict')
    expect(await send(resignDocument(wrongPayload, {}, ['alice']))).toBe('accepted')
  })

  it('is not created by a forged signature or an unauthorized signer', async () => {
    const { fund, documents, send } = await startKitFund()
    const [first, early] = [documents.proposal('alice'), documents.proposal('alice', {}, { at: +fund.now() + 60_000 })]
    const second = documents.revise(first, {})
    const forgeSignature = ({ bytes }) => Buffer.concat([bytes.subarray(0, -64), Buffer.alloc(64, 1)])
    expect(await send(forgeSignature(first))).toBe('rejected: key-unknown')
    expect(await send(withSignatures(first, []))).toBe('rejected: unsigned')
    expect(await send(first)).toBe('accepted')
    expect(await send(resignDocument(second, {}, ['mallory']))).toBe('rejected: not-owner')
    expect(await send(second)).toBe('accepted')
    expect(await send(forgeSignature(early))).toBe('rejected: key-unknown, ver-future')
    await fund.advance('1m')
    expect(await send(early)).toBe('accepted')
  })

  it('does not block the early documents of a collaborator or the author', async () => {
    const { documents, send, verdict } = await startKitFund()
    const first = documents.proposal('alice', {}, { collaborators: ['dave'] })
    const second = documents.revise(first, {}, { by: 'dave', collaborators: ['dave'] })
    const early = [documents.action(first, 'final', { by: 'dave' }), documents.action(second, 'final'), second]
    expect(await send([...early, first])).toBe('accepted')
    for (const document of early) expect(await verdict(document)).toBe('accepted')
  })

  it('does not block a version by a collaborator, or by an author who lists the reserving signer', async () => {
    const { documents, send } = await startKitFund()
    const createJointProposal = () => documents.proposal('alice', {}, { collaborators: ['dave'] })
    const [a, b, c] = [createJointProposal(), createJointProposal(), createJointProposal()]
    expect(await send([documents.action(a, 'final', { by: 'dave', ref: withoutLocator(a) }), a])).toBe('accepted')
    expect(await send([documents.revise(b, {}, { by: 'dave' }), b])).toBe('accepted')
    const his = documents.revise(c, {}, { by: 'dave' })
    expect(await send([c, documents.action(c, 'final', { ref: withoutLocator(his) }), his])).toBe('accepted')
  })

  it('cannot be created on a later version by an unrelated signer, or by any document in a directory', async () => {
    const { fund, documents, send } = await startKitFund()
    const [first, other] = [documents.proposal('alice'), documents.proposal('alice')]
    const second = documents.revise(first, {})
    const createReferencingAction = (target) =>
      documents.action(target, 'final', { by: 'mallory', ref: { ...withoutLocator(target), cid: first.cid } })
    expect(await send([first, createReferencingAction(second), second])).toBe('accepted')
    await fund.submit(createReferencingAction(other))
    expect(await send(other)).toBe('accepted')
  })

  it('by reference expires one hour after the first pending timeout', async () => {
    const { fund, documents, send } = await startKitFund()
    const proposal = documents.proposal('alice')
    const squatter = documents.action(proposal, 'final', { by: 'mallory', ref: withoutLocator(proposal) })
    await send(squatter)
    await fund.advance('69m')
    expect(await send([squatter, proposal])).toBe('rejected: conflict')
    await fund.advance('2m')
    expect(await send([squatter, proposal])).toBe('accepted')
  })
})

describe('a rejected document that is resubmitted', () => {
  it.each([
    ['unchanged', (draft) => draft],
    ['with a longer head', withLongHead],
  ])('is still rejected as ver-future, %s', async (_, copy) => {
    const { fund, documents, send, decided } = await startKitFund()
    const proposal = documents.proposal('erin')
    const draft = documents.action(proposal, 'draft', { at: +fund.now() + 40_000 })
    expect(await send([proposal, draft])).toBe('rejected: ver-future')
    await fund.advance('15s')
    expect(await send(copy(draft))).toContain('ver-future')
    await send(documents.action(proposal, 'final'))
    await fund.advance('1m')
    expect(await send(copy(draft))).toContain('ver-future')
    expect(await decided(proposal)).toMatchObject({ status: 'final' })
  })

  it('is still rejected as ver-future when an invalid signature is removed', async () => {
    const { fund, documents, send } = await startKitFund()
    const proposal = documents.proposal('erin', {}, { collaborators: ['dave'] })
    const wrongKeySigner = { ...testIdentity('dave'), sign: testIdentity('other').sign }
    const draft = documents.action(proposal, 'draft', {
      by: ['erin', wrongKeySigner],
      role: 0,
      at: +fund.now() + 40_000,
    })
    expect(await send([proposal, draft])).toContain('signature-bad')
    await fund.advance('1m')
    expect(await send(withSignatures(draft, [0]))).toContain('ver-future')
  })

  it('is still rejected as ver-future if its key was not yet listed', async () => {
    const store = await createSqliteStore()
    const before = await startKitFund({ registration: 'listed' }, { store })
    const early = before.documents.proposal('erin', {}, { at: +before.fund.now() + 40_000 })
    expect(await before.send(early)).toBe('rejected: key-unknown, ver-future')
    await before.fund.close()
    const after = await startKitFund({}, { store, from: '2030-01-01T00:05:00Z' })
    expect(await after.send(withLongHead(early))).toBe('rejected: ver-future')
  })

  it.each(['before', 'after'])(
    'does not override an action signed since the rejection, when it arrives %s that action',
    async (when) => {
      const { fund, documents, send, put, decided } = await startKitFund()
      const proposal = documents.proposal('erin')
      const draft = documents.action(proposal, 'draft', { at: +fund.now() + 25_000 })
      expect(await put(draft)).toBe('rejected: expired, ref-missing')
      await fund.advance('2s')
      const final = documents.action(proposal, 'final')
      expect(await send([proposal, ...(when === 'before' ? [draft, final] : [final, draft])])).toBe('accepted')
      expect(await decided(proposal)).toMatchObject({ status: 'final' })
    },
  )

  it('does not override a version or a moderation action signed since the rejection', async () => {
    const { fund, documents, send, put, decided } = await startKitFund({ moderators: [testIdentity('mod').shortId] })
    const [first, at] = [documents.proposal('erin'), +fund.now() + 25_000]
    const revoking = documents.revise(first, {}, { at, revocations: true })
    const hiding = documents.sign({
      type: 'proposal-moderation-action',
      by: 'mod',
      ref: first,
      payload: { action: 'hide' },
      at,
    })
    await put([revoking, hiding])
    await fund.advance('2s')
    const second = documents.revise(first, {})
    await send([first, second, documents.action(second, 'final'), documents.moderation('mod', first, 'restore')])
    expect([await send(revoking), await send(hiding)]).toEqual(['accepted', 'accepted'])
    expect(await decided(first)).toMatchObject({ status: 'final', ver: second.ver })
  })

  it.each([
    [0, 0],
    [20_000, 1000],
    [20_000, 60_000],
  ])(
    'still overrides an action signed before it, with a clock %i ms fast and a delay of %i ms',
    async (skewMs, delayMs) => {
      const { fund, documents, send, put, decided } = await startKitFund()
      const [proposal, at] = [documents.proposal('erin'), +fund.now() + skewMs]
      const [draft, final] = [documents.action(proposal, 'draft', { at }), documents.action(proposal, 'final', { at })]
      await put(final)
      await fund.advance(delayMs)
      await send([proposal, draft, final])
      expect(await decided(proposal)).toMatchObject({ status: 'final' })
    },
  )
})
