// One app that holds every case of engines.test.ts, since a build takes seconds on QuickJS and half a minute on StarlingMonkey.

/** The body of an async function that gives the same in Node. */
export const NODE_PARITY_CASES = {
  'the order of jobs': `const seen = []
    const note = (what) => () => void seen.push(what)
    const nested = async () => { await null; seen.push('a'); return Promise.resolve() }
    nested().then(note('b'))
    Promise.resolve().then(note(1)).then(note(2)).then(note(3)).then(note(4)).then(note(5))
    queueMicrotask(note('q'))
    Promise.resolve({ then: (go) => go() }).finally(note('f'))
    for (let turn = 0; turn < 9; turn++) await turn
    return seen`,
  'the functions of Promise': `const { promise, resolve } = Promise.withResolvers?.() ?? { promise: 7, resolve() {} }
    resolve(7)
    class Mine extends Promise {}
    const itself = Promise.resolve().then(() => itself)
    return [await Promise.all([1, promise]), await Promise.allSettled([Promise.reject(2), 3]),
      await Promise.any([Promise.reject(1)]).catch((error) => error.errors), await itself.catch((error) => error.name),
      Mine.resolve(1).then() instanceof Mine, (async () => {})() instanceof Promise, String(Promise.resolve())]`,
  'a race that something never finishes': `return Promise.race([new Promise(() => {}), (async () => 'won')()])`,
  'a rejection that is handled later': `const late = Promise.reject(new Error('x')); await null; return late.catch(() => 'handled')`,
  'async generators and methods': `async function* count() { try { yield 1; yield await 2; yield 3 } finally { seen.push('closed') } }
    const seen = []
    class Base { async name() { return 'base' } }
    class Own extends Base { #mark = '!'; async name() { return (await super.name()) + this.#mark + arguments[0] } }
    for await (const number of count()) if (seen.push(number) === 2) break
    return [seen, await new Own().name(1)]`,
  URL: `const url = new URL('../c d?q=é&bad=%ff#x', 'HTTPS://user@Bücher.example:443/a/b/')
    url.searchParams.append('a b', '1&2')
    return [url, url.host, [...url.searchParams], URL.canParse('nope'), String(new URLSearchParams({ k: 'v w' }))]`,
  structuredClone: `const buffer = new Uint8Array([1, 2, 3, 4]).buffer
    const value = { view: new DataView(buffer, 1, 2), bytes: new Uint8Array(buffer), map: new Map([[1n, new Set([-0])]]),
      date: new Date(5), holes: new Array(2), pattern: /a/gi }
    value.self = value
    const copy = structuredClone(value)
    value.bytes[1] = 9
    return [copy.self === copy, copy.view.getUint8(0), copy.view.buffer === copy.bytes.buffer, copy.map.get(1n).size,
      copy.date, 0 in copy.holes, String(copy.pattern), thrown(() => structuredClone(() => {}))]`,
  'atob and btoa': `return [btoa('é\\0'), atob(' 6Q A= '), !thrown(() => btoa('€')), !thrown(() => atob('*'))]`,
  crypto: `const words = crypto.getRandomValues(new Uint32Array(10).subarray(1, 9))
    return [new Set(words).size, new Uint32Array(words.buffer)[0], crypto.randomUUID() === crypto.randomUUID(),
      /^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/.test(globalThis.crypto.randomUUID()),
      thrown(() => crypto.getRandomValues(new Float64Array(1))), thrown(() => crypto.getRandomValues(new Uint8Array(65537)))]`,
  'zod, nanoid and uuid': `const site = z.object({ url: z.url(), mail: z.email() })
    return [site.safeParse({ url: 'https://a.example/b', mail: 'a@b.example' }).success,
      (await site.safeParseAsync({ url: 'a b', mail: 'a@b.example' })).error.issues.map(({ path }) => path),
      nanoid().length, nanoid() === nanoid(), version(v4()), version(v7())]`,
  'what needs no locale': `return [['b', 'a-1', 'B', 'A', 'a', '10', '9'].sort((x, y) => x.localeCompare(y)),
    'Ab'.toLocaleUpperCase('en-GB'), (12).toLocaleString(), 12n.toLocaleString()]`,
}

/** The body of a handler, on one line, and the failure of its event. `HERE` stands for its own place. */
export const FAILURES = [
  ['const { email } = {}.contact; return email', 'TypeError: .* HERE'],
  ['const invoice = {}; return invoice.contact.email', 'TypeError: .* HERE'],
  [`throw new Overdue('by 3 days')`, 'Overdue: by 3 days HERE'],
  [`throw Object.assign(new Overdue('x'), { name: 'Late' })`, 'Overdue \\[Late\\]: x HERE'],
  [`throw new Error('a\\nb', { cause: new Overdue('c') })`, 'Error: a b HERE\nError: a\nb\n.*caused by Overdue: c'],
  ['throw { code: 7n }', 'it threw {"code":"7"}'],
  ['const loop = {}; loop.loop = loop; throw loop', 'it threw an object that holds itself'],
  [`return Promise.any([Promise.reject(new Overdue('first'))])`, 'AggregateError.*caused by Overdue: first.*HERE'],
  ['fail()', 'RangeError: deep \\(lib/fail.ts:4\\)\n.* at fail \\(lib/fail.ts:4\\)\n.*HERE'],
  ['z.string().parse(1)', 'ZodError.*expected string.* HERE\n'],
  [`return (async () => { await null; throw new Overdue('later') })()`, 'Overdue: later HERE'],
  [`void (async () => { await null; throw new Overdue('unseen') })()`, 'unhandled rejection: Overdue: unseen HERE'],
  [`queueMicrotask(() => { throw new Overdue('job') })`, 'in a microtask: Overdue: job HERE'],
  ['return new Promise(() => {})', 'it waits for a promise that can never settle.* HERE'],
  ['void (async () => { await new Promise(() => {}) })()', 'it waits for a promise that can never settle.* HERE'],
  ['return 0', 'TypeError: onCron: the result must be true or false, not 0'],
  [
    `cron.delay(2n ** 64n, 'a')`,
    'RangeError: delay: duration must be a whole number from 0 to 18446744073709551615 .* HERE',
  ],
  [`cron.delay(Number.NaN, 'a')`, 'RangeError: delay: duration must be .*, not NaN HERE'],
  [`kvSet('a', { tag: 'kv-u64', val: -1n })`, 'RangeError: kvSet: value.val must be .* \\(u64\\), not -1n HERE'],
  [`kvSet('a', { tag: 'kv-s64', val: 2 ** 60 })`, 'RangeError: kvSet: value.val must be a bigint'],
  [`kvSet('a', { tag: 'kv-bstr', val: [1, 256] })`, 'RangeError: kvSet: value.val\\[1\\] must be .* \\(u8\\), not 256'],
  [
    `kvSet('a', { tag: 'kv-text', val: '' })`,
    'TypeError: kvSet: value.tag must be one of "kv-string", .*, not "kv-text"',
  ],
  [`cron.mkcron([{ tag: 'at', val: 1.5 }], [], [], [], [])`, 'RangeError: mkcron: dow\\[0\\].val must be .*, not 1.5'],
  [`cron.add({ when: '@daily' }, true)`, 'TypeError: add: entry.tag must be a string, not undefined HERE'],
  ['setTimeout(() => {}, 1)', 'ReferenceError: setTimeout is not defined .*delay.* HERE'],
  [`globalThis.fetch('/')`, 'ReferenceError: fetch is not defined .*extension.* HERE'],
  ['return new Intl.DateTimeFormat()', 'ReferenceError: Intl is not defined .*hermes:localtime.* HERE'],
  [
    `fail(new Date().toLocaleTimeString('en-GB', { timeZone: 'Asia/Tokyo' }))`,
    'RangeError: .*timeZone.*hermes:localtime.* HERE',
  ],
  [`fail(new Date().toLocaleDateString('de'))`, 'RangeError: toLocaleDateString with the locale de'],
  [
    `fail((1234.5).toLocaleString(undefined, { style: 'percent' }))`,
    'RangeError: toLocaleString with the option style',
  ],
  [`fail('a'.localeCompare('b', undefined, { numeric: true }))`, 'RangeError: localeCompare with a locale or options'],
  [`fail('a'.localeCompare('я'))`, 'RangeError: localeCompare of "я"'],
]

export const THROWN = 'const thrown = (work) => { try { work() } catch (error) { return error.name } }'

const MAIN = `
  import * as cron from 'hermes:cron/api'
  import { kvGet, kvSet, kvSubscribe } from 'hermes:kv-store/api'
  import { log } from 'hermes:logging/api'
  import { send } from 'horae:outbox/api'
  import { at } from 'horae:timers/api'
  import { nanoid } from 'nanoid'
  import { side } from 'two-ways'
  import { v4, v7, version } from 'uuid'
  import { z } from 'zod'
  import { fail } from './lib/fail.ts'
  import { word } from './word.js'
  class Overdue extends Error {}
  ${THROWN}
  const settings = await (async () => ({ early: thrown(() => crypto.randomUUID()) }))()
  const [processAtTop, { env }] = [typeof process, process]
  const envAtTop = thrown(() => process.env.WHO)
  const print = (value) => console.log(JSON.stringify(value))
  const cases = {
    ${FAILURES.map(([body], index) => `failure${index}() { kvGet('before');\n${body} },`).join('\n')}
    ${Object.entries(NODE_PARITY_CASES)
      .map(([name, body]) => `'${name}': () => (async () => { ${body} })().then(print),`)
      .join('\n')}
    a(tag) {
      console.log(tag, new Date().toISOString())
      if (kvGet('day')) kvSubscribe('day')
      kvSet('day', { tag: 'kv-f64', val: Date.now() })
    },
    pay() {
      void (async () => { kvSet('debit', { tag: 'kv-u64', val: 5 }); await null; kvSet('credit', { tag: 'kv-u64', val: 5n }) })()
    },
    async once() { await null; return false },
    async half() { kvSet('half', { tag: 'kv-u64', val: 1n }); await null; throw new Overdue('halfway') },
    past() { cron.delay(-5_000_000_000n, 'cut') },
    cut() { kvSet('cut', { tag: 'kv-string', val: 'hi 😀'.slice(0, 4) }) },
    surroundings: async () => print([typeof Intl, typeof setTimeout, typeof globalThis.fetch, processAtTop, 'fetch' in self,
      globalThis.Intl?.Collator, process.env.NODE_ENV, side, settings, await Array.fromAsync([Promise.resolve(1)], async (n) => n + 1)]),
    stack() { try { fail() } catch (error) { console.log(error.stack.split('\\n')[0]) } },
    digest: async () => print((await crypto.subtle.digest('SHA-256', new Uint8Array())).byteLength),
    console() {
      const shared = [1], loop = { shared, again: shared, map: new Map() }
      loop.map.set('self', loop)
      console.log(loop, new Set([2n]), new Uint8Array([3]), [new Error('e'), NaN, null], '\\ud800')
      console.assert(true, 'quiet'); console.assert(false, 'loud')
      const bytes = new TextEncoder().encode('\\ufeffé€😀\\ufeff'), decoder = new TextDecoder()
      console.log(Array.from(bytes, (_, at) => decoder.decode(new DataView(bytes.buffer, at, 1), { stream: true })).join(''))
      console.log(thrown(() => new TextDecoder('utf-16le')), thrown(() => decoder.decode(new Uint8Array([0xc3]))))
      for (const data of ['{"n":9007199254740993}', '[1e999]', '{"\\\\"9007199254740993":[1.50,-2]}'])
        log('info', undefined, undefined, undefined, undefined, undefined, 'data', data)
    },
    random: () => console.log(Math.random()),
    draw() { Date.now = () => 0; print([Math.random(), Math.random(), crypto.randomUUID()]) },
    leak() { (globalThis.leaked ??= []).push(new Uint8Array(20_000_000).fill(1)); print(globalThis.leaked.length) },
    compare: (_, pairs) => print(pairs.map(([a, b]) => Math.sign(a.localeCompare(b)))),
    decode: (_, lists) => print(lists.map((bytes) => new TextDecoder('utf-8', { fatal: false }).decode(new Uint8Array(bytes)))),
  }
  export function init() {
    console.log(new TextDecoder().decode(new TextEncoder().encode(word)), kvGet('none') === undefined, cron.ls().length)
    cron.add({ when: '@daily', tag: 'a' }, true)
  }
  const http = (code, value) => ({ code, headers: [], body: new TextEncoder().encode(JSON.stringify(value)) })
  export function validateAuth({ headers, authLevel }) {
    const token = headers.find(([name]) => name === 'authorization')?.[1][0]
    if (token !== 'puzzling') return token === process.env.TOKEN ? http(200, '') : http(401, authLevel.tag)
  }
  export async function reply(body, headers, path) {
    await null
    at(path, Date.now() + 1000, new TextDecoder().decode(body))
    return { tag: 'http', val: http(201, [{ ...env }, 'PATH' in env, globalThis.process?.env?.WHO, envAtTop]) }
  }
  export const onTimer = ({ name, data }) =>
    void send({ tag: name, method: 'PUT', url: 'https://hook.example', headers: [['a', 'b']], body: [1], context: data })
  export const onResponse = (id, context, { val }) => print([context, val.status, val.headers, [...val.body]])
  export const onCron = ({ tag, when }) => cases[tag](tag, when.startsWith('[') && JSON.parse(when))`

export const findLine = (name: string) => MAIN.split('\n').findIndex((line) => line.includes(`${name}() {`)) + 1

export const FILES = {
  'app.js': MAIN,
  'word.js': Buffer.from(`\ufeffexport const word = 'größe 😀'\r\n`),
  'lib/fail.ts': `type Never = never\n\nexport function fail(): Never {\n  throw new RangeError('deep')\n}`,
  'node_modules/two-ways/package.json': JSON.stringify({
    type: 'module',
    exports: { node: './node.js', worker: { import: './worker.js' }, default: './node.js' },
  }),
  'node_modules/two-ways/worker.js': `export { side } from 'old-style'`,
  'node_modules/two-ways/node.js': `export { sep as side } from 'node:path'`,
  'node_modules/old-style/package.json': JSON.stringify({ main: 'node.js', browser: { './node.js': './web.js' } }),
  'node_modules/old-style/node.js': `exports.side = require('node:path').sep`,
  'node_modules/old-style/web.js': `exports.side = 'web'`,
}
