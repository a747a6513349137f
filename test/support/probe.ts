import { onTestFinished } from 'vitest'
import { openRuntime } from '../../host/extensions/index.ts'
import { RealClock, VirtualClock } from '../../host/runtime/clock.ts'
import { buildScriptedGuest } from './guests.ts'

/**
 * The source of the probe, one compiled guest that serves most tests. It gets its handlers as source text from the
 * probe extension. They can use `get` and `put` for transactional keys, `callHost` for the test's `hostFunctions`, and
 * `say` to log.
 */
const BODY = `
  const state = {}
  const ms = (count) => BigInt(count) * 1000000n
  const spin = (count) => { for (const end = Date.now() + count; Date.now() < end; ); }
  const callHost = (...request) => JSON.parse(extra.call(JSON.stringify(request)))
  const get = (key) => callHost('get', key)
  const put = (key, value) => callHost('put', key, value)
  const scope = { cron, done, say, state, ms, spin, callHost, get, put }
  let script
  const loaded = () => (script ??= new Function(...Object.keys(scope), 'return ' + callHost('script', NAME))(...Object.values(scope)))
  const handlers = {
    init: () => loaded().init?.() ?? true,
    onCron: (event, last) => loaded().onCron?.(event, last) ?? true,
  }`

export const PROBE_WIT = `package test:probe;
  interface api { call: func(request: string) -> string; }`

export const buildProbeGuest = (name = 'probe') =>
  buildScriptedGuest(name, `const NAME = '${name}'\n${BODY}`, { extraWit: PROBE_WIT })

/** Parses an ISO timestamp, or a time of day on 2025-01-15 UTC. */
export const parseTime = (time: string) => Date.parse(time.includes('T') ? time : `2025-01-15T${time}Z`)
export const formatTime = (time: number) => new Date(time).toISOString().slice(11, 23).replace('.000', '')

/**
 * Starts an app whose handlers are `script`: the source of an object literal, or one such source per component name.
 * Events get three attempts. Options other than these are passed to `runtime.load`:
 * - `from`: the clock's initial time. The default is 10:00:00.
 * - `real`: true for a real clock that `setClock` moves, or 'store' for the store's clock. The default is virtual.
 * - `hostFunctions`: `callHost(name, value)` in the guest runs `hostFunctions[name](value, context)`.
 * - `store`, `extensions`: passed to `openRuntime`.
 */
export async function startProbe(script: string | Record<string, string>, options: any = {}) {
  const {
    from = parseTime('10:00:00'),
    real = false,
    store,
    name = 'app',
    hostFunctions = {},
    extensions = [],
    ...appOptions
  } = options
  const scripts = typeof script === 'string' ? { probe: script } : script
  const skew = { offset: 0 }
  const records: any[] = []
  const events: any[] = []
  const extension = {
    name: 'probe',
    imports: {
      'test:probe/api': {
        async call(context, request) {
          const [verb, key, value] = JSON.parse(request)
          if (verb === 'script') return JSON.stringify(scripts[key])
          if (verb === 'put') context.data.put(key, value)
          const result = verb === 'get' ? await context.data.get(key) : await hostFunctions[verb]?.(key, context)
          return JSON.stringify(result ?? null)
        },
      },
    },
  }
  const runtime = await openRuntime({
    store,
    clock: real === 'store' ? undefined : real ? new RealClock(() => skew.offset) : new VirtualClock(from),
    extensions: [extension, ...extensions],
    onLog: (record) => records.push(record),
    onEvent: (event) => events.push(event),
  })
  onTestFinished(() => runtime.close())
  const components = await Promise.all(Object.keys(scripts).map(buildProbeGuest))
  const app = await runtime.load({ name, components, retries: { attempts: 3 }, ...appOptions })
  const setClock = (time: number) => {
    skew.offset = time - Date.now()
  }
  if (real === true && options.from !== undefined) {
    // The worker thread is started first, so that the clock still reads `from` during init.
    await app.withGuest(extension, async () => {})
    setClock(from)
  }
  await app.start()
  const getRecords = (source) => records.filter((record) => record.source === source)
  return {
    runtime,
    app,
    components,
    records,
    events,
    setClock,
    getGuestLogs: () => getRecords('guest').map(({ msg }) => msg),
    getTimedLogs: () => getRecords('guest').map(({ time, msg }) => `${formatTime(time)} ${msg}`),
    getHostLogs: () => getRecords('host').map(({ msg }) => msg),
    value: (key: string) => app.read(extension).get<any>(key),
  }
}
