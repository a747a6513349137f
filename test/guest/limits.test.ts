import { describe, expect, it, onTestFinished } from 'vitest'
import { createSignedDocExtension } from '../../host/extensions/signed-doc/index.ts'
import { uuidV7 } from '../../src/signed-doc.ts'
import { startApp, TestDocuments, testIdentity } from '../../src/testing.ts'
import { buildScriptedGuest } from '../support/guests.ts'
import { startKitFund } from '../support/kit-fund.ts'
import { STORES } from '../support/stores.ts'

const KIB = 1024
const mallory = testIdentity('mallory')
/** Creates distinct users from one key by varying the network name. */
const createShortIds = (count: number, network = 10, from = 0) =>
  Array.from({ length: count }, (_, index) => ({
    ...mallory,
    shortId: `${String(from + index).padStart(network, 'n')}/${mallory.publicKey}`,
  }))
const createMissingReferences = (count: number) =>
  Array.from({ length: count }, (_, index) => uuidV7(index)).map((id) => ({ id, ver: id }))
const padJson = (json: string, size: number) => Buffer.from(json.padEnd(size))

/** Wraps the real extension to record each call's name and the size of its arguments and result. */
function createCountingExtension() {
  const extension = createSignedDocExtension()
  const calls: { name: string; bytes: number }[] = []
  const api = Object.entries(extension.imports!['hermes:signed-doc/api']!).map(([name, run]: [string, any]) => [
    name,
    async (context, ...args) => {
      const result = await run(context, ...args)
      calls.push({ name, bytes: JSON.stringify([args, result]).length })
      return result
    },
  ])
  const measureCalls = async (work: () => Promise<unknown>) => {
    calls.length = 0
    await work()
    return {
      names: calls.map(({ name }) => name),
      bytes: calls.reduce((sum, { bytes }) => sum + bytes, 0),
      maxCallBytes: Math.max(...calls.map(({ bytes }) => bytes)),
    }
  }
  return { extensions: [{ ...extension, imports: { 'hermes:signed-doc/api': Object.fromEntries(api) } }], measureCalls }
}

it('accepts a document at each limit, and rejects one that exceeds it', async () => {
  const { documents, send, fund } = await startKitFund()
  const proposal = documents.proposal(
    mallory,
    { ['k'.repeat(4095)]: 1, ['k'.repeat(4096)]: 1 },
    { collaborators: createShortIds(17) },
  )
  await send(proposal)
  const { admin: by, category: parameters } = documents
  const limits: Record<string, (excess: number) => any> = {
    'a short id': (excess) => documents.proposal(createShortIds(1, 100 + excess)[0]!),
    "a collaborator's": (excess) => documents.proposal('a', {}, { collaborators: createShortIds(1, 100 + excess) }),
    'a section': (excess) => documents.comment('a', proposal, {}, { section: `/${'k'.repeat(4095 + excess)}` }),
    'signatures times size': (excess) =>
      documents.revise(proposal, padJson('{}', 1000 * KIB), {
        by: createShortIds(16 + excess),
        compress: false,
        collaborators: createShortIds(17),
      }),
    'a moderation': (excess) =>
      documents.sign({
        type: 'proposal-moderation-action',
        by: 'a',
        ref: proposal,
        payload: padJson('{}', 256 * KIB + excess),
      }),
    'an action': (excess) =>
      documents.action(proposal, 'final', {
        payload: padJson('{"action":"final"}', 256 * KIB + excess),
        compress: false,
      }),
    'a form': (excess) =>
      documents.sign({ type: 'proposal-form-template', by, parameters, payload: padJson('{}', 2048 * KIB + excess) }),
    'a revoked payload': (excess) => documents.proposal('a', padJson('{}', 2048 * KIB + excess), { revocations: true }),
    'a payload under a form': (excess) => documents.proposal('a', padJson('{}', 8192 * KIB + excess)),
  }
  for (const [name, createDocument] of Object.entries(limits))
    expect([await send(createDocument(0)), await send(createDocument(1))], name).toEqual([
      'accepted',
      'rejected: too-large',
    ])

  const createPairsAction = (count: number) =>
    documents.action(proposal, 'final', { by: createShortIds(2), ref: createMissingReferences(count) })
  expect(await send(createPairsAction(1000))).toBe('pending: ref-missing')
  const overLimit = createPairsAction(1001)
  await send(overLimit)
  expect((await fund.verdict(overLimit)).problems).toEqual([
    { code: 'too-large', message: '2 signers and 1001 references make 2002 pairs; the limit is 2000' },
  ])
})

it('reads the title and the sections of a large payload that is opened lazily', async () => {
  const { documents, send, decided } = await startKitFund()
  const proposal = documents.proposal('a', padJson('{"title":"Wide"}', 500 * KIB))
  expect(await send([proposal, documents.comment('b', proposal, {}, { section: '/title' })])).toBe('accepted')
  expect(await decided(proposal)).toMatchObject({ title: 'Wide' })
})

it('skips the costly rules for a document with an invalid signature or role', async () => {
  const { extensions, measureCalls } = createCountingExtension()
  const { documents, send, verdict } = await startKitFund({}, { extensions })
  const large = documents.proposal('a', padJson('{}', 200 * KIB))
  await send(large)
  const forger = { ...testIdentity('b'), sign: mallory.sign }
  const parameters = documents.category
  const cases: [any, string][] = [
    [documents.proposal(forger, padJson('5', 8000 * KIB)), 'key-unknown'],
    [documents.proposal('b', padJson('5', 20 * KIB), { role: 0 }), 'role'],
    [documents.action(large, 'final', { by: forger, ref: createMissingReferences(2000) }), 'key-unknown'],
    [documents.sign({ type: 'contest-parameters', by: 'b', parameters, payload: padJson('5', 250 * KIB) }), 'role'],
  ]
  for (const [document, code] of cases) {
    const { names } = await measureCalls(() => send(document))
    expect(await verdict(document)).toBe(`rejected: ${code}`)
    expect(names.filter((name) => /payload/i.test(name))).toEqual([])
  }
  // A small document gets all its problems, except those that need a schema compilation or a section target.
  expect(await send(documents.proposal('b', 5, { role: 0 }))).toBe('rejected: payload, role')
  expect(
    await send(documents.sign({ type: 'proposal-form-template', by: 'b', parameters, payload: { type: 5 } })),
  ).toBe('rejected: role')
  expect(await send(documents.comment(forger, large, {}, { section: '/absent' }))).toBe('rejected: signature-bad')
})

it('truncates a long problem list, and reports the number omitted', async () => {
  const { fund, documents, send } = await startKitFund()
  const many = documents.action(documents.proposal('a'), 'final', { ref: createMissingReferences(2000) })
  expect(await send(many)).toBe('pending: ref-missing')
  const { problems } = await fund.verdict(many)
  expect(problems).toHaveLength(21)
  expect(problems.at(-1)).toEqual({ code: 'ref-missing', message: 'and 1980 more like it' })
})

describe.each(STORES)('on %s', (_, newStore) => {
  it('validates documents that reference a long header without transferring that header', async () => {
    const { extensions, measureCalls } = createCountingExtension()
    const { fund, documents, send, decided } = await startKitFund(
      { collaborators: 'opt-in' },
      { extensions, store: await newStore() },
    )
    const listed = createShortIds(1000, 100)
    const revocations = createMissingReferences(10_000).map(({ ver }) => ver)
    const first = documents.proposal(mallory, { title: 'Long' }, { collaborators: listed, revocations })
    const second = documents.revise(first, {}, { collaborators: createShortIds(1000, 100, 500) })
    await send([first, second])
    const cases: [any, string][] = [
      [documents.action(first, 'final'), 'accepted'],
      [documents.action(first, 'final', { by: [listed[0]!, listed[499]!] }), 'accepted'],
      [documents.action(first, 'draft', { by: createShortIds(1, 100, 1499) }), 'accepted'],
      [documents.action(first, 'final', { by: createShortIds(1, 100, 1500) }), 'rejected: not-owner'],
      [documents.action(second, 'final', { by: listed[0]! }), 'rejected: not-owner'],
      [documents.revise(first, {}, { by: listed[499]! }), 'rejected: not-owner'],
      [documents.comment('b', first), 'accepted'],
    ]
    for (const [document, expected] of cases) {
      const { bytes } = await measureCalls(async () => expect(await send(document)).toBe(expected))
      expect(bytes).toBeLessThan(8000)
    }
    await fund.submit(
      Array.from({ length: 8 }, () => documents.revise(first, {}, { collaborators: listed, revocations })),
    )
    const { maxCallBytes } = await measureCalls(() => decided(first))
    expect(maxCallBytes).toBeLessThan(1500 * KIB)
    expect(await decided(first)).toMatchObject({
      status: 'final',
      title: 'Long',
      collaborators: [listed[0]!.shortId, listed[499]!.shortId].sort(),
      waitingOn: { length: 998 },
    })
  })
})

it('a later version of an action on many proposals must keep one of them, or its signers', async () => {
  const { fund, documents, send } = await startKitFund()
  const many = Array.from({ length: 40 }, () => documents.proposal('a', {}, { collaborators: ['b'] }))
  await fund.submit(many)
  const first = documents.action(many[0]!, 'final', { ref: many.slice(1) })
  await send(first)
  const sendLaterVersion = (by: string, ref) => send(documents.revise(first, { action: 'draft' }, { by, ref }))
  expect(await sendLaterVersion('b', many[0])).toBe('rejected: not-owner')
  expect(await sendLaterVersion('b', many[39])).toBe('accepted')
  expect(await sendLaterVersion('a', many[0])).toBe('accepted')
})

it('decides a proposal with thousands of action signers correctly, with a bounded cursor', async () => {
  const { extensions, measureCalls } = createCountingExtension()
  const { fund, documents, send, decided } = await startKitFund({}, { extensions })
  const [before, first, after] = [documents.proposal('a'), documents.proposal(mallory), documents.proposal('a')]
  await send([before, first, after, documents.action(after, 'final')])
  const versions = Array.from({ length: 32 }, (_, index) => {
    const by = createShortIds(250, 100, index * 250)
    const version = documents.revise(first, { title: `${index}` }, { collaborators: by })
    return [version, documents.action(version, 'final', { by })]
  })
  await fund.submit(versions.flat())
  await send(documents.action(versions[20]![0]!, 'final'))
  const { maxCallBytes } = await measureCalls(() => decided(first))
  expect(await decided(first)).toMatchObject({ status: 'final', title: '20', collaborators: { length: 250 } })
  expect([(await decided(before))?.status, (await decided(after))?.status]).toEqual(['draft', 'final'])
  expect(maxCallBytes).toBeLessThan(800 * KIB)
})

it('ends an inbox batch early when its headers are large', async () => {
  const { extensions, measureCalls } = createCountingExtension()
  const { fund, documents } = await startKitFund({}, { extensions })
  const ref = createMissingReferences(3000)
  const large = Array.from({ length: 12 }, () =>
    documents.sign({ type: 'contest-ballot', by: 'a', role: 3, ref, payload: null }),
  )
  const { maxCallBytes } = await measureCalls(async () =>
    expect(await fund.submit(large)).toMatchObject(large.map(() => ({ status: 'rejected' }))),
  )
  expect(maxCallBytes).toBeLessThan(1024 * KIB)
})

it('an app that uses only the original WIT functions receives full headers and opened payloads', async () => {
  const source = `const handlers = {
    init: () => true,
    onCron: () => true,
    onArrival() {
      const [{ content: { val } }] = docs.inbox(Date.now(), 1)
      docs.judge([{ tag: 'accepted', val: { note: 'n', filings: [{ index: 'i', key: 'k', note: 'é'.repeat(5000) }] } }])
      const [none, { header }] = docs.lookup([{ id: 'none' }, { id: val.id }])
      const [{ note }] = docs.readIndex('i', undefined, undefined, 5).items
      say(JSON.stringify([val.payload, none, header.payloadSize, header.collaborators.length, note === 'é'.repeat(5000)]))
    },
  }`
  const app = await startApp(await buildScriptedGuest('first-calls', source, { world: 'all' }))
  onTestFinished(() => app.close())
  await app.submit(new TestDocuments(app).proposal('a', padJson('{}', 900_000), { collaborators: createShortIds(300) }))
  expect(app.messages).toEqual(['["readable",null,900000,300,true]'])
})

it('requeues a document with a large payload only after its last dependency is accepted', async () => {
  const { extensions, measureCalls } = createCountingExtension()
  const { documents, send, verdict } = await startKitFund({}, { extensions })
  const targets = [1, 2, 3].map(() => documents.proposal('a'))
  const action = documents.action(targets[0]!, 'final', {
    ref: targets,
    payload: padJson('{"action":"final"}', 200 * KIB),
  })
  await send(action)
  expect((await measureCalls(() => send(targets))).names.filter((name) => name === 'openPayload')).toHaveLength(1)
  expect(await verdict(action)).toBe('accepted')
})
