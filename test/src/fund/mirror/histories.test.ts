import { join } from 'node:path'
import { expect, it } from 'vitest'
import { signDocument } from '../../../../src/signed-doc.ts'
import { startFund, TestDocuments, testIdentity } from '../../../../src/testing.ts'
import { runHorae } from '../../../support/cli.ts'
import { createIdCollision, withLongHead, withSignatures } from '../../../support/kit-fund.ts'
import { writeFiles } from '../../../support/project.ts'
import { Random, SEED } from '../../../support/random.ts'
import { startServer } from '../../../support/serve.ts'
import { STORES } from '../../../support/stores.ts'
import { createTempDirectory } from '../../../support/temp-directory.ts'
import { waitUntil } from '../../../support/wait.ts'

const START = Date.parse('2025-03-01T00:00:00Z')
const HOUR = 3_600_000
const AUTHORS = ['ana', 'ben', 'cho']
const createDeadline = (name: string, at: number) => ({ name, at: new Date(at).toISOString() })

/**
 * Generates documents before they are sent, and picks the next submission: a new document, a repeat or a corrupted
 * copy.
 */
class DocumentGenerator {
  readonly orphans: any[] = []
  readonly #random: Random
  readonly #documents: TestDocuments
  readonly #clock: { now(): number }
  readonly #unsent: any[] = []
  readonly #sent: any[] = []
  readonly #categories: any[]

  constructor(random: Random, clock: { now(): number }) {
    this.#random = random
    this.#clock = clock
    this.#documents = new TestDocuments(clock)
    const { admin: by, setup, category } = this.#documents
    const missingCampaign = this.#documents.sign({ type: 'campaign-parameters', by, payload: {}, parameters: setup[0] })
    this.#categories = [{ parameters: category }, { parameters: category }]
    for (let index = 0; index < 2; index++) {
      const parameters = this.#documents.sign({
        type: 'category-parameters',
        by,
        payload: {},
        parameters: missingCampaign,
      })
      const template = this.#documents.sign({ type: 'proposal-form-template', by, payload: {}, parameters })
      this.orphans.push(parameters, template)
      this.#categories.push({ parameters, template })
    }
  }

  get setup() {
    return [...this.#documents.setup, ...this.orphans]
  }

  #generateProposal() {
    const [random, documents] = [this.#random, this.#documents]
    const pickTime = () => this.#clock.now() + random.pick([0, 0, 0, 0, -5000, 20_000, 45_000])
    const options = { ...random.pick(this.#categories), collaborators: random.oneIn(3) ? ['dee'] : [] }
    const first = documents.proposal(random.pick(AUTHORS), {}, { ...options, at: pickTime() })
    const second = documents.revise(first, { title: 'Second' }, { ...options, at: pickTime() })
    const createAction = (action, extras = {}) =>
      documents.action(random.pick([first, second]), action, { at: pickTime(), ...extras })
    const all = [
      first,
      second,
      createAction('final'),
      createAction(random.pick(['final', 'draft', 'hide'])),
      createAction('final', { by: 'dee' }),
    ]
    if (random.oneIn(3)) all.push(documents.moderation(random.pick(['mod', 'ana']), first, 'disqualify'))
    for (const document of all) this.#unsent.splice(random.below(this.#unsent.length + 1), 0, document)
  }

  next() {
    const random = this.#random
    if (this.#sent.length === 0 || random.oneIn(2)) {
      if (this.#unsent.length < 3) this.#generateProposal()
      this.#sent.push(this.#unsent.shift())
      return this.#sent.at(-1)
    }
    const recent = random.pick(this.#sent.slice(-15))
    return random.pick([
      () => recent,
      () => recent,
      () => recent,
      () => random.pick(this.#sent),
      () => random.pick(this.orphans),
      () => ({ bytes: withLongHead(recent) }),
      () => ({ bytes: withSignatures(recent, [0, 0]) }),
      () => signDocument(recent, testIdentity('dee')),
      () => createIdCollision(random.pick([recent, ...recent.ref]), this.#sent[0]),
      () => ({ bytes: random.bytes() }),
    ])()
  }
}

it.each(STORES)(
  'on %s, a live fund, its replay and its mirror reach one digest after a random history',
  async (name, createStore) => {
    const random = new Random(`${SEED} ${name}`)
    const store = await createStore()
    let now = () => START
    const generator = new DocumentGenerator(random, { now: () => now() })
    const deadlines = [1, 2, 3].map((hours) => createDeadline(`hour ${hours}`, START + hours * HOUR))
    const { shortId, publicKey } = testIdentity('ana')
    const pickSettings = () => ({
      admins: [testIdentity('admin').shortId],
      deadlines,
      collaborators: random.pick(['unanimous', 'opt-in']),
      moderators: random.oneIn(2) ? [testIdentity('mod').shortId] : [],
      ...(random.oneIn(5) && { registration: 'listed', keys: { [`${shortId}/3/0`]: publicKey } }),
      trusted: generator.orphans.filter((_, index) => index % 2 === 0 && random.oneIn(2)).map(({ cid }) => cid),
    })

    // Simulate several hours on a virtual clock, with a restart and new settings between rounds.
    for (let round = 0, from = START; round < 6; round++) {
      const fund = await startFund(pickSettings(), { store, from })
      now = () => +fund.now()
      if (round === 0) await fund.submit(generator.setup)
      for (let step = 0; step < 25; step++) {
        const sent = Array.from({ length: 1 + random.below(4) }, () => generator.next())
        await fund.submit(sent, { holdFor: random.pick([0, 0, 2000, 90_000, 600_000, undefined]) })
        await fund.advance(random.pick([0, 0, 1, 1500, 15_000, 100_000, 240_000]))
      }
      from = now() + random.pick([0, 1, 1000, 600_000])
      await fund.close()
    }

    // Continue over HTTP on the real clock, while a mirror follows.
    now = Date.now
    deadlines.push(createDeadline('last', Date.now() + 8000))
    const origin = await startServer(
      writeFiles(createTempDirectory(), { 'fund.json': JSON.stringify(pickSettings()) }),
      '--store',
      store,
      '--hold',
      '1',
    )
    const mirror = await startServer(
      writeFiles(createTempDirectory(), { 'fund.json': JSON.stringify(await origin.get('/settings')) }),
      '--follow',
      origin.url,
    )
    const send = (document) =>
      random.oneIn(2) ? origin.put(document) : origin.send('POST', '/api/draft/submit', document)
    for (let step = 0; step < 30; step++)
      await Promise.all([generator.next(), generator.next(), generator.next()].map(send))
    await waitUntil(async () =>
      (await mirror.get('/mirror')).deadlines.every(({ agreement }) => agreement !== 'waiting'),
    )

    const live = await origin.get('/deadlines')
    expect(await mirror.get('/deadlines')).toEqual(live)
    const exportDirectory = join(createTempDirectory(), 'export')
    await runHorae(['export', exportDirectory, '--store', store])
    const { status, stdout, stderr } = await runHorae(['decide', exportDirectory, '--json'])
    const report = JSON.parse(stdout)
    expect([status, stderr, report.deadlines]).toEqual([0, '', live.deadlines])
    const codes = report.documents.flatMap(({ problems }) => problems.map(({ code }) => code))
    expect(codes).toEqual(expect.arrayContaining(['conflict', 'expired', 'malformed', 'ver-future']))
    expect(live.deadlines.at(-1).counts.final).toBeGreaterThan(0)
  },
)
