import { onTestFinished } from 'vitest'
import { openRuntime, VirtualClock } from '../../../src/index.ts'
import { buildScriptedGuest } from '../../support/guests.ts'

/** A JSON codec that also preserves bigints, special floats and bytes. Both the test and the guest evaluate it. */
const CODEC = `({
  write: (value) => JSON.stringify([value], (_, v) =>
    typeof v === 'bigint' ? { int: String(v) } :
    typeof v === 'number' ? { num: Object.is(v, -0) ? '-0' : String(v) } :
    v instanceof Uint8Array ? { bytes: v.join() } : v),
  read: (text) => JSON.parse(text, (_, v) =>
    v === null ? undefined : v.int ? BigInt(v.int) : v.num ? Number(v.num) :
    v.bytes !== undefined ? new Uint8Array(v.bytes ? v.bytes.split(',').map(Number) : []) : v)[0],
})`
const codec = new Function(`return ${CODEC}`)()

const BODY = `
  const { read, write } = ${CODEC}
  const api = { ...kv, ...hash, ...localtime }
  const handlers = {
    init: () => true,
    onCron({ when, tag }) {
      let result
      try {
        result = new Function('api', 'args', when)(api, read(tag))
      } catch (error) {
        if (!error.payload) throw error
        result = error.payload
      }
      say(write({ result }))
      return true
    },
    kvUpdate: (key, value) => say(write({ update: [key, value] })),
    onArrival() {},
    test() {},
    bench() {},
  }`

export const NOW = Date.parse('2025-01-15T10:00:00.250Z')

/** Starts a compiled guest that calls host functions for a test. An `err` result is returned as its payload. */
export async function startRpcGuest(options: any = {}) {
  const { store, name = 'app', clock = new VirtualClock(NOW), wasi, extensions } = options
  const component = await buildScriptedGuest('remote', BODY, { world: 'all', wasi })
  const updates: any[] = []
  let result: any
  const runtime = await openRuntime({
    store,
    clock,
    extensions,
    onLog({ source, msg }) {
      const message = source === 'guest' && msg.startsWith('[') ? codec.read(msg) : undefined
      if (message?.update) updates.push(message.update)
      else if (message) result = message.result
    },
  })
  onTestFinished(() => runtime.close())
  const app = await runtime.load({ name, components: [component], limits: { eventTimeout: 60_000 } })
  if (options.start !== false) await app.start()
  /** Runs a function body in the guest, as one transaction. */
  const run = async (when: string, args: unknown[] = []) => {
    const call = { interface: 'hermes:cron/event', function: 'onCron', args: [{ when, tag: codec.write(args) }, true] }
    await app.withGuest({ name: 'test' }, (_, guest) => guest.call(call))
    return result
  }
  const call = (name: string, ...args: unknown[]) => run(`return api.${name}(...args)`, args)
  const takeUpdates = async () => {
    await runtime.advanceTo(runtime.now())
    return updates.splice(0)
  }
  return { runtime, app, run, call, updates, delivered: takeUpdates }
}
