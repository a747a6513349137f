import { join } from 'node:path'
import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { api } from '../../host/extensions/cron/host.ts'
import { createCronExtension } from '../../host/extensions/cron/index.ts'
import {
  type Call,
  CronModel,
  formatCronTime,
  type HandlerBehavior,
  MINUTE,
  PERIODS,
} from '../host/runtime/cron-model.ts'
import { parseTime, startProbe } from '../support/probe.ts'
import { createTempDirectory } from '../support/temp-directory.ts'

/** Set `MODEL_RUNS=500 SEED=1` for a longer search. */
const RUNS = Number(process.env.MODEL_RUNS ?? 5)
const START = parseTime('10:00:00')
const HOST_CALLING_TAGS = ['a', 'a b', 'é']
/** This tag's handler never calls the host, which is a separate code path in a batch. */
const NO_HOST_CALL_TAG = 'quiet'

const SCRIPT = `(() => {
  const perform = ({ verb, when, tag, again, wait }) =>
    verb === 'add' ? cron.add({ when, tag }, again) : verb === 'rm' ? cron.rm({ when, tag }) : cron.delay(ms(wait), tag)
  return {
    init() { callHost('init').forEach(perform) },
    onCron({ when, tag }, last) {
      if (tag === '${NO_HOST_CALL_TAG}') return new Date().getUTCMinutes() % 7 !== 6
      const seen = { time: Date.now(), when, tag, last, count: get('count') ?? 0 }
      const { calls, end } = callHost('getBehavior', seen)
      put('count', seen.count + 1)
      const answers = calls.map(perform)
      if (end === 'throw') { callHost('observe', { ...seen, threw: true }); throw new Error('as planned') }
      const listed = cron.ls(undefined).map(([e, again]) => e.when + ' ' + e.tag + ' ' + again).sort()
      callHost('observe', { ...seen, answers, listed })
      return end === 'true'
    },
  }
})()`

const pickWeighted = (...choices: [number, fc.Arbitrary<any>][]) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })))
const createOperation = (verb: string, fields = {}) => fc.record({ verb: fc.constant(verb), ...fields })

const tag = fc.constantFrom(...HOST_CALLING_TAGS, NO_HOST_CALL_TAG)
const when = fc.constantFrom(...Object.keys(PERIODS))
// Round durations produce ties, and the others fall just before or after them.
const span = fc.constantFrom(0, 1, 250, 1000, MINUTE - 1, ...[0.5, 1, 1, 2, 3, 5, 12].map((count) => count * MINUTE))
const call: fc.Arbitrary<Call> = pickWeighted(
  [3, createOperation('add', { when, tag, again: fc.constant(true) })],
  [1, createOperation('add', { when, tag, again: fc.constant(false) })],
  [3, createOperation('delay', { wait: span, tag })],
  [2, createOperation('rm', { when, tag })],
  [1, createOperation('rm', { when: fc.nat(15).map((minutes) => formatCronTime(START + minutes * MINUTE)), tag })],
)
const calls = fc.array(call, { maxLength: 3 })
const behaviors: fc.Arbitrary<HandlerBehavior[]> = fc
  .array(
    pickWeighted(
      [8, fc.tuple(fc.record({ calls, end: fc.constant('true') }))],
      [3, fc.tuple(fc.record({ calls, end: fc.constant('false') }))],
      [3, fc.tuple(fc.record({ calls, end: fc.constantFrom('true', 'false'), renews: fc.constant(true) }))],
      [1, fc.array(fc.record({ calls, end: fc.constant('throw') }), { minLength: 1, maxLength: 2 })],
      [1, fc.array(fc.record({ calls, end: fc.constant('throw') }), { minLength: 3, maxLength: 3 })],
    ),
    { maxLength: 20, size: 'max' },
  )
  .map((groups) => groups.flat())
const onTheMinute = fc.boolean()
const step = pickWeighted(
  [10, call],
  [8, createOperation('advance', { span, onTheMinute })],
  [3, createOperation('sleep', { span, onTheMinute })],
  [2, createOperation('retry', { pick: fc.nat() })],
  [1, createOperation('restart', { span: fc.oneof(span, span, fc.constantFrom(-1, -3 * MINUTE)), onTheMinute, calls })],
)
const scenario = fc.record({
  steps: fc.array(step, { minLength: 1, maxLength: 80, size: 'max' }),
  behaviorsByTag: fc.tuple(...HOST_CALLING_TAGS.map(() => behaviors)),
})

/** Returns a function that yields each tag's next handler behavior. The runtime and the model each use their own. */
function createBehaviorSource(behaviorsByTag: HandlerBehavior[][], model: CronModel) {
  const remaining = behaviorsByTag.map((list) => [...list])
  return ({ tag, when, time }): HandlerBehavior => {
    const { calls = [], end = 'true', renews }: any = remaining[HOST_CALLING_TAGS.indexOf(tag)].shift() ?? {}
    const renewal = renews && when in PERIODS ? ['rm', 'add'].map((verb) => ({ verb, when, tag, again: true })) : []
    // It is unspecified whether a missed entry is skipped before or after another tag changes its flag.
    const skipping = model.catchUp === 'skip' && time === model.upSince
    return { calls: [...renewal, ...calls].filter(({ verb }) => !skipping || verb !== 'add'), end }
  }
}

function callFromOutside(app, { verb, when, tag, again, wait }: any) {
  return app.transact(createCronExtension(), async (context) => {
    if (verb === 'delay') return api.delay(context, BigInt(wait) * 1_000_000n, tag)
    return verb === 'add' ? api.add(context, { when, tag }, again) : api.rm(context, { when, tag })
  })
}

async function runScenario(catchUp: string, { steps, behaviorsByTag }) {
  const store = join(createTempDirectory(), 'store.db')
  const model = new CronModel(START)
  model.catchUp = catchUp
  const [getRuntimeBehavior, getModelBehavior] = [
    createBehaviorSource(behaviorsByTag, model),
    createBehaviorSource(behaviorsByTag, model),
  ]
  const sightings: any[] = []
  const start = (from: number, initCalls: Call[]) => {
    model.resume(from, initCalls)
    const hostFunctions = {
      init: () => initCalls,
      getBehavior: getRuntimeBehavior,
      observe: (seen) => sightings.push(seen),
    }
    return startProbe(SCRIPT, { store, from, catchUp, hostFunctions, limits: { eventTimeout: 60_000 } })
  }
  let probe = await start(START, [])

  /** Advances the model to the runtime's time, and compares their events and handler observations. */
  const compareWithModel = () => {
    const events = probe.events.splice(0).map(({ name, tag, due, last }) => ({ name, tag, due, last }))
    const choose = (ready: string[]) => {
      const observation = sightings[model.sightings.length]
      const { tag } =
        (observation?.threw && observation.time === model.now ? observation : events[model.events.length]) ?? {}
      return ready.includes(tag) ? tag : ready[0]
    }
    const getQuietBehavior = (): any => ({
      calls: [],
      end: String(new Date(model.now).getUTCMinutes() % 7 !== 6),
      quiet: true,
    })
    model.advance(probe.runtime.now(), choose, (event) =>
      event.tag === NO_HOST_CALL_TAG ? getQuietBehavior() : getModelBehavior(event),
    )
    expect({ events, sightings: sightings.splice(0) }).toEqual({
      events: model.events.splice(0),
      sightings: model.sightings.splice(0),
    })
  }
  const formatDeadLetter = ({ due, tag, name, when }: any) => `${due} ${tag} ${name ?? when}`

  try {
    for (const step of [...steps, { verb: 'advance', span: 5 * MINUTE }]) {
      const time = step.onTheMinute ? Math.ceil((model.now + step.span) / MINUTE) * MINUTE : model.now + step.span
      if (step.verb === 'advance') {
        await probe.runtime.advanceTo(time)
        compareWithModel()
      } else if (step.verb === 'sleep') {
        if (time > model.now) model.resume(time)
        await probe.runtime.skipTo(time)
        compareWithModel()
      } else if (step.verb === 'restart') {
        await probe.runtime.close()
        probe = await start(time, step.calls)
        await probe.runtime.advanceTo(time)
        compareWithModel()
      } else if (step.verb === 'retry') {
        const deadLetters = await probe.app.deadLetters()
        const sorted = model.dead.toSorted((a, b) => a.due - b.due || a.of!.serial - b.of!.serial)
        if (deadLetters.length === 0) continue
        const picked = step.pick % deadLetters.length
        expect(await probe.app.retry(deadLetters[picked].id)).toBe(true)
        model.retry(sorted[picked])
      } else expect(await callFromOutside(probe.app, step)).toBe(model.call(step))

      expect(await probe.app.transact(createCronExtension(), async (context) => api.ls(context, undefined))).toEqual(
        model.ls(),
      )
      expect((await probe.app.deadLetters()).map(formatDeadLetter).sort()).toEqual(
        model.dead.map(formatDeadLetter).sort(),
      )
      expect((await probe.value('count')) ?? 0).toBe(model.count)
    }
  } finally {
    await probe.runtime.close()
  }
}

it.each(['once', 'all', 'skip'])(
  'agrees with the reference model, with catchUp %s',
  (catchUp) => {
    const seed = fc.readConfigureGlobal().seed! + catchUp.charCodeAt(0)
    const property = fc.property(scenario, (input) => runScenario(catchUp, input))
    // Shrinking would start hundreds of runtimes, and exceed the test's timeout.
    return fc.assert(property, { seed, numRuns: RUNS, plugins: [fc.unbiased()], endOnFailure: !process.env.MODEL_RUNS })
  },
  RUNS * 30_000,
)
