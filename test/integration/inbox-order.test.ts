import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as fc from 'fast-check'
import { expect, it, onTestFinished } from 'vitest'
import { decideFund } from '../../src/fund/directory/decide.ts'
import { buildDocument, uuidV7 } from '../../src/signed-doc.ts'
import { startApp } from '../../src/testing.ts'
import { buildScriptedGuest } from '../support/guests.ts'
import { createTempDirectory } from '../support/temp-directory.ts'

/** The guest keeps a document pending until every `ref` is accepted, and then rejects it if it has a `section`. */
const createGuestSource = (inbox) => `
  const handlers = {
    init: () => true,
    onCron: () => true,
    onArrival() {
      const accepted = new Set()
      const verdicts = []
      for (const { content: { val }, asOf, assumed } of docs.${inbox}(Date.now(), 200)) {
        const found = docs.lookup(val.ref.map(({ id, ver }) => ({ id, ver })))
        const waitsFor = val.ref.filter(({ id }, index) => !found[index] && !accepted.has(id))
        const tag = waitsFor.length > 0 ? 'pending' : val.section == null ? 'accepted' : 'rejected'
        if (tag === 'accepted') accepted.add(val.id)
        verdicts.push({ tag, val: { pending: { problems: [], waitsFor }, accepted: { note: '', filings: [] }, rejected: [] }[tag] })
        say([val.id, asOf, tag].join(' '))
        if (assumed === (tag !== 'accepted')) break
      }
      docs.judge(verdicts)
    },
  }`

const node = fc.record({
  // The distance from this node to each earlier node that it references.
  back: fc.uniqueArray(fc.integer({ min: 1, max: 6 }), { maxLength: 2 }),
  bad: fc.constantFrom(true, ...Array(9).fill(false)),
  arrivals: fc.uniqueArray(fc.nat(20), { minLength: 1, maxLength: 2 }),
  written: fc.nat(1000),
  late: fc.boolean(),
})

/** Creates many small dependency graphs. In every second graph, dependencies arrive pages after their dependents. */
async function createGraphs() {
  return (await fc.sample(fc.array(node, { minLength: 5, maxLength: 25 }), 60)).flatMap((nodes, graph) => {
    const ids = nodes.map(({ written }, index) => uuidV7(written, Uint8Array.of(0, 0, 0, graph, index)))
    return nodes.map(({ back, bad, arrivals, late }, index) => {
      const targets = back.flatMap((distance) => ids[index - distance] ?? [])
      const ref = targets.map((id) => ({ id, ver: id }))
      const { bytes } = buildDocument({
        type: 'proposal',
        ver: ids[index],
        ref,
        section: bad ? '/' : undefined,
        payload: {},
      })
      const start = graph % 2 ? graph * 30 : targets.length === 0 && late ? 5000 : 2000
      return { id: ids[index], targets, bad, bytes, arrivals: arrivals.map((time) => start + time) }
    })
  })
}

/** The reference model, which validates one document at a time. */
function computeExpectedOrder(documents) {
  const messages = []
  const accepted = new Set()
  const pending = new Set()
  const byId = (a, b) => (a.id < b.id ? -1 : 1)
  const receipts = documents.flatMap((document) =>
    document.arrivals.map((time) => ({ id: document.id, document, time })),
  )
  for (const { document, time } of receipts.sort((a, b) => a.time - b.time || byId(a, b))) {
    for (let queue = accepted.has(document.id) ? [] : [document]; queue.length > 0;) {
      const next = queue.shift()
      const tag = next.targets.some((id) => !accepted.has(id)) ? 'pending' : next.bad ? 'rejected' : 'accepted'
      messages.push([next.id, time, tag].join(' '))
      pending[tag === 'pending' ? 'add' : 'delete'](next)
      if (tag !== 'accepted') continue
      accepted.add(next.id)
      queue = [...new Set([...queue, ...[...pending].filter(({ targets }) => targets.includes(next.id))])].sort(byId)
    }
  }
  return messages
}

it.each(['inbox', 'inboxAhead'])('%s produces the same order as validating one document at a time', async (inbox) => {
  const documents = await createGraphs()
  const directory = createTempDirectory()
  const receipts = {}
  for (const { id, bytes, arrivals } of documents)
    for (const time of arrivals) {
      writeFileSync(join(directory, `${id}-${time}.cbor`), bytes)
      receipts[`${id}-${time}.cbor`] = new Date(time)
    }
  writeFileSync(join(directory, 'receipts.json'), JSON.stringify(receipts))
  writeFileSync(join(directory, 'fund.json'), '{"admins": []}')
  const messages = []
  const app = await buildScriptedGuest('waiter', createGuestSource(inbox), { world: 'all' })
  const report = await decideFund(directory, {
    app,
    onLog: ({ source, msg }) => source === 'guest' && messages.push(msg),
  })
  expect(report.failures).toEqual([])
  expect(messages).toEqual(computeExpectedOrder(documents))
  expect(messages.length).toBeGreaterThan(Object.keys(receipts).length)
})

it('rejects a verdict that follows one which contradicts its assumed value', async () => {
  const app = await startApp(
    await buildScriptedGuest(
      'ignores-assumed',
      `const handlers = {
        init: () => true,
        onCron: () => true,
        onArrival() {
          const page = docs.inboxAhead(Date.now(), 3)
          try { docs.judge(page.map(() => ({ tag: 'accepted', val: { note: '', filings: [] } }))) }
          catch (error) { say(JSON.stringify([page.map(({ assumed }) => assumed), error.payload.tag])) }
        },
      }`,
      { world: 'all' },
    ),
  )
  onTestFinished(() => app.close())
  const [first, target, last] = [1, 2, 3].map((time) => uuidV7(time))
  const build = (ver, ref) => buildDocument({ type: 'proposal', ver, ref, payload: {} })
  await app.submit([build(first, { id: target, ver: target }), build(target), build(last)])
  expect(app.messages).toEqual(['[[null,false,null],"invalid"]'])
})
