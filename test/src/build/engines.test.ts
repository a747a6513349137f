import * as fc from 'fast-check'
import { nanoid } from 'nanoid'
import { v4, v7, version } from 'uuid'
import { describe, expect, it, onTestFinished } from 'vitest'
import { z } from 'zod'
import { readKeys } from '../../../host/extensions/kv-store/index.ts'
import { openRuntime, VirtualClock } from '../../../src/index.ts'
import { startApp } from '../../../src/testing.ts'
import { createCachedBuild, START, startComponent } from '../../support/built-app.ts'
import { FAILURES, FILES, findLine, NODE_PARITY_CASES, THROWN } from './sample-app.ts'

describe.each(['starlingmonkey', 'qjs'])('an app built for %s', (backend) => {
  const built = createCachedBuild(FILES, ['--backend', backend], ['zod', 'nanoid', 'uuid'])
  async function startSampleApp(options = {}) {
    const started = await startComponent(await built(), options)
    const run = (tag: string, input?: unknown) =>
      started.call('hermes:cron/event#onCron', { tag, when: JSON.stringify(input) ?? '' }, false)
    const printed = (tag: string, input?: unknown) =>
      run(tag, input).then(() => JSON.parse(started.getGuestLogs().at(-1)))
    return { ...started, run, printed }
  }

  it('runs its handlers, and creates a dead letter for an event whose handler is omitted', async () => {
    const app = await startApp(await built())
    onTestFinished(() => app.close())
    await app.advance('1d')
    expect(app.logs.map(({ msg }) => msg)).toEqual(['größe 😀 true 0', 'a 2030-01-02T00:00:00.000Z'])
    // The app omits kvUpdate, and the stub for it must not consume the event.
    await app.advance('1d').catch(() => {})
    expect(await app.deadLetters()).toMatchObject([
      { tag: 'day', message: expect.stringContaining('handles kvUpdate') },
    ])
  })

  it('authorizes and serves a request, sets a timer, uses the outbox, and sees only the variables in env', async () => {
    const env = { TOKEN: 'a=b', WHO: 'né' }
    const outbox = () => ({ status: 202, headers: { c: 'd' }, body: Uint8Array.of(2) })
    const app = await startApp(await built(), { env, outbox })
    onTestFinished(() => app.close())
    const responses: unknown[] = []
    for (const authorization of ['wrong', 'puzzling', 'a=b']) {
      const response = await app.fetch(`/${authorization}`, { json: authorization, headers: { authorization } })
      responses.push([response.status, await response.text()])
    }
    expect(responses).toEqual([
      [401, '"required"'],
      [500, 'The request failed.\n'],
      [201, JSON.stringify([env, false, 'né', 'Error'])],
    ])
    await app.advance('1s')
    expect(app.sent).toMatchObject([{ tag: '/a=b', method: 'PUT', headers: { a: 'b' }, bytes: Uint8Array.of(1) }])
    expect(app.messages.slice(1)).toEqual([JSON.stringify(['"a=b"', 202, [['c', 'd']], [2]])])
  })

  it('returns the same results as Node', async () => {
    const { printed } = await startSampleApp()
    for (const [name, body] of Object.entries(NODE_PARITY_CASES)) {
      const scope = { z, nanoid, v4, v7, version }
      const inNode = new Function(...Object.keys(scope), `${THROWN}; return (async () => { ${body} })()`)
      expect.soft(await printed(name), name).toEqual(JSON.parse(JSON.stringify(await inNode(...Object.values(scope)))))
    }
  })

  it('reports an error with its class, cause and source line', async () => {
    const { run } = await startSampleApp()
    for (const [index, [body, failure]] of FAILURES.entries()) {
      const expected = failure!.replace('HERE', `\\(app.js:${findLine(`failure${index}`) + 1}\\)`)
      const message = await run(`failure${index}`).then(String, (error) => error.message)
      expect.soft(message, body).toMatch(new RegExp(`^app: onCron failed: ${expected}`, 's'))
      expect.soft(message, body).not.toMatch(/horae-bundle|embedded|horae:failure|panicked/)
    }
  })

  it('commits the writes before and after an await atomically', async () => {
    const { app, runtime, queue, getHostLogs: warnings } = await startSampleApp()
    await Promise.all([queue('pay'), queue('half'), queue('once', '* * * * *')])
    await runtime.advanceTo(START + 5000)
    expect([...(await readKeys(app)).keys()]).toEqual(['credit', 'debit'])
    expect((await app.scheduled()).map(({ tag }) => tag)).toEqual(['a'])
    const message = `Overdue: halfway (app.js:${findLine('half')})`
    expect(await app.deadLetters()).toMatchObject([{ tag: 'half', message }])
    expect(warnings()[0]).toBe(`attempt 1 of 3 failed and was rolled back: ${message}`)
  })

  it('fires a negative delay immediately, and replaces a lone surrogate', async () => {
    const { app, runtime, queue } = await startSampleApp()
    await queue('past')
    await runtime.advanceTo(START)
    expect((await readKeys(app)).get('cut')).toEqual({ tag: 'kv-string', val: 'hi \ufffd' })
  })

  it('lets a package detect unsupported globals, and bundles its worker or browser entry', async () => {
    const { printed, run, getGuestLogs: said } = await startSampleApp()
    const absent = [...Array(4).fill('undefined'), false, null]
    expect(await printed('surroundings')).toEqual([...absent, 'production', 'web', { early: 'Error' }, [2]])
    await run('stack')
    expect(said().at(-1)).toBe('    at fail (lib/fail.ts:4)')
  })

  it('matches the English collation of Intl in localeCompare', async () => {
    const letters = `aAbBeEzZ019 \t_-,;:!?.'"()[]{}@*/\\&#%\`^+<=>|~$${backend === 'qjs' ? 'éÉèêëěęēėáàâäãåăçőñ' : ''}`
    const text = (from: string) => fc.string({ unit: fc.constantFrom(...from), maxLength: 3 })
    const alike = text(letters.replace(/[^\p{L}]|[bz]/giu, ''))
    const pair = fc.oneof(fc.tuple(text(letters), text(letters)), fc.tuple(alike, alike))
    const pairs = await fc.sample(pair, { seed: 15, numRuns: 2000 })
    const { compare } = new Intl.Collator('en')
    expect(await (await startSampleApp()).printed('compare', pairs)).toEqual(pairs.map(([a, b]) => compare(a, b)))
  })

  it('decodes invalid UTF-8 to replacement characters by default', async () => {
    const byte = fc.constantFrom(
      0x41,
      0x80,
      0x8f,
      0x90,
      0x9f,
      0xa0,
      0xbf,
      0xc0,
      0xc2,
      0xe0,
      0xe1,
      0xed,
      0xf0,
      0xf1,
      0xf4,
      0xf5,
    )
    const lists = await fc.sample(fc.array(byte, { maxLength: 6 }), { seed: 15, numRuns: 1000 })
    expect(await (await startSampleApp()).printed('decode', lists)).toEqual(
      lists.map((bytes) => Buffer.from(bytes).toString()),
    )
  })

  it('starts each event from the initial memory under freshInstances', async () => {
    const { printed } = await startSampleApp({ freshInstances: true, limits: { memoryBytes: 64 * 2 ** 20 } })
    for (let count = 0; count < 5; count++) expect(await printed('leak')).toBe(1)
  })

  /** Draws random values in two events at the same time, before and after a restart. */
  async function drawRandomValues(clock?: VirtualClock) {
    const draws: [number, number, string][] = []
    const onLog = ({ msg }) => msg.startsWith('[') && draws.push(JSON.parse(msg))
    const runtime = await openRuntime({ clock, onLog })
    onTestFinished(() => runtime.close())
    const call = { interface: 'hermes:cron/event', function: 'onCron', args: [{ tag: 'draw', when: '' }, false] }
    for (let startCount = 0; startCount < 2; startCount++) {
      const app = await runtime.load({ name: 'app', components: [await built()], freshInstances: true })
      await app.start()
      await app.withGuest({ name: 'test' }, async (_, guest) => [await guest.call(call), await guest.call(call)])
      await app.stop()
    }
    return { numbers: draws.flatMap((draw) => draw.slice(0, 2) as number[]), uuids: draws.map(([, , uuid]) => uuid) }
  }

  it('repeats no random value on the real clock', async () => {
    const runs = [await drawRandomValues(), await drawRandomValues()]
    expect(new Set(runs.flatMap(({ numbers }) => numbers.filter((number) => number >= 0 && number < 1))).size).toBe(16)
    expect(new Set(runs.flatMap(({ uuids }) => uuids)).size).toBe(8)
  })

  it('repeats Math.random between virtual runs but not within one, and never repeats crypto', async () => {
    const first = await drawRandomValues(new VirtualClock(START))
    const second = await drawRandomValues(new VirtualClock(START))
    expect(new Set(first.numbers).size).toBe(8)
    expect(second.numbers).toEqual(first.numbers)
    expect(new Set([...first.uuids, ...second.uuids]).size).toBe(8)
  })

  if (backend === 'starlingmonkey')
    it("awaits the engine's native promises", async () => {
      expect(await (await startSampleApp()).printed('digest')).toBe(32)
    })
  else
    it('provides console, a streaming TextDecoder and a seeded Math.random', async () => {
      const { run, getGuestLogs: said, logs, queue, runtime } = await startSampleApp({ freshInstances: true })
      await run('console')
      expect(said().slice(1, 5)).toEqual([
        '{"shared":[1],"again":[1],"map":[["self","[circular]"]]} ["2"] [3] ["Error: e","NaN",null] \ufffd',
        'Assertion failed loud',
        'é€😀\ufeff',
        'RangeError TypeError',
      ])
      expect(logs.slice(5).map(({ fields }) => fields.data)).toEqual([
        '{"n":9007199254740993}',
        '[1e999]',
        { '"9007199254740993': [1.5, -2] },
      ])
      await queue('random', '* * * * *')
      await runtime.advanceTo(START + 9 * 60_000)
      expect(
        new Set(
          said()
            .slice(8)
            .filter((number) => number >= 0 && number < 1),
        ).size,
      ).toBe(10)
    })
})
