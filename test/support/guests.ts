import { createHash, randomUUID } from 'node:crypto'
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { computeCacheKey, loadTranspiled, writeCacheEntry } from '../../host/runtime/sandbox/cache.ts'
import { componentize } from '../../src/build/componentize.ts'
import { assembleWit, extendWorld } from '../../src/build/wit-directory.ts'
import { waitUntil } from './wait.ts'

const root = resolve(import.meta.dirname, '../..')
const wit = join(root, 'wit')
const witFiles = readdirSync(wit, { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.wit'))
const witText = witFiles.sort().map((file) => readFileSync(join(wit, file), 'utf8'))

const EVENTS = {
  app: ['hermes:init', 'hermes:cron'],
  all: ['hermes:init', 'hermes:cron', 'hermes:signed-doc', 'hermes:kv-store', 'hermes:integration-test'],
  service: ['hermes:init', 'hermes:http-gateway', 'horae:timers', 'horae:outbox'],
}
const APIS = {
  app: { cron: 'hermes:cron' },
  all: {
    cron: 'hermes:cron',
    docs: 'hermes:signed-doc',
    kv: 'hermes:kv-store',
    hash: 'hermes:hash',
    localtime: 'hermes:localtime',
  },
  service: { kv: 'hermes:kv-store', keys: 'horae:keys', timers: 'horae:timers', outbox: 'horae:outbox' },
}
const SLOT = { filler: '§', length: 16_384 }

export interface GuestOptions {
  world?: keyof typeof EVENTS
  /** The WIT of an additional package. The world imports its `api`, which the source sees as `extra`. */
  extraWit?: string
  /** The WASI version in the WIT. The default is 0.2.0. */
  wasi?: string
}

function isRunning(pid: number) {
  try {
    return process.kill(pid, 0)
  } catch {
    return false
  }
}

/** Returns the path of `<name>.wasm`, which `build` writes once per `key`. The cache persists between test runs. */
async function buildCached(name: string, key: unknown[], build: (tempPath: string) => Promise<void>) {
  const hash = createHash('sha256').update(JSON.stringify([name, key, witText]))
  const outputPath = join(root, 'node_modules/.cache/horae-guests', hash.digest('hex').slice(0, 24), `${name}.wasm`)
  mkdirSync(dirname(outputPath), { recursive: true })
  // Test files run concurrently. Each waits for any build in progress, and then builds in its own directory.
  const listBuildDirectories = () => readdirSync(dirname(outputPath)).filter((entry) => /^\d+-/.test(entry))
  await waitUntil(
    () =>
      existsSync(outputPath) || !listBuildDirectories().some((tempPath) => isRunning(Number.parseInt(tempPath, 10))),
  )
  if (existsSync(outputPath)) return outputPath
  const tempPath = join(dirname(outputPath), `${process.pid}-${randomUUID()}`, `${name}.wasm`)
  mkdirSync(dirname(tempPath))
  try {
    await build(tempPath)
    renameSync(tempPath, outputPath)
  } finally {
    rmSync(dirname(tempPath), { recursive: true })
  }
  return outputPath
}

/**
 * Returns a module that wraps `body`, which must define `handlers`, and exports them as each interface in `exported`.
 */
function createModuleSource(body: string, apis: Record<string, string>, exported: string[]) {
  return `
    ${Object.entries(apis)
      .map(([as, api]) => `import * as ${as} from '${api}/api'`)
      .join('\n')}
    import { done } from 'hermes:init/api'
    import { log } from 'hermes:logging/api'
    const say = (msg) => log('info', undefined, undefined, undefined, undefined, undefined, String(msg), undefined)
    ${body}
    export { handlers as event, ${exported.map((name) => `handlers as '${name}'`).join(', ')} }`
}

/** The source of a guest that evaluates a placeholder string, which `buildScriptedGuest` overwrites in the binary. */
const BLANK = `
  const slot = '${SLOT.filler}'.repeat(${SLOT.length})
  let script
  const handlers = {}
  for (const name of ['init', 'onCron', 'onArrival', 'kvUpdate', 'test', 'bench', 'reply', 'onTimer', 'onResponse'])
    handlers[name] = (...args) => (script ??= eval('(() => {' + slot + '\\nreturn handlers })()'))[name](...args)`

/** Compiles the `BLANK` guest for QuickJS, with jco alone. */
function buildBlankGuest({ world = 'app', extraWit = '', wasi = '0.2.0' }: GuestOptions) {
  const extra = extraWit.match(/package (.*?);/)?.[1]
  const exported = EVENTS[world].map((name) => `${name}/event`)
  const source = createModuleSource(BLANK, { ...APIS[world], ...(extra && { extra }) }, exported)
  return buildCached('blank', [world, wasi, extraWit, source], async (outputPath) => {
    const [entry, witCopy] = [join(dirname(outputPath), 'blank.js'), join(dirname(outputPath), 'wit')]
    writeFileSync(entry, source)
    cpSync(wit, witCopy, { recursive: true })
    for (const [index, file] of witFiles.entries())
      writeFileSync(join(witCopy, file), witText[index]!.replaceAll('@0.2.0', `@${wasi}`))
    if (extra) writeFileSync(join(witCopy, 'deps/extra.wit'), extraWit)
    const imported = extra ? `import ${extra}/api;` : ''
    writeFileSync(join(witCopy, 'test.wit'), `package horae:worlds; world test { include ${world}; ${imported} }`)
    await componentize({ entry, wit: witCopy, world: 'test', out: outputPath })
    // Fills the transpile cache, so that the test files that wait for this build do not each transpile it.
    await loadTranspiled(readFileSync(outputPath))
  })
}

/**
 * Returns the path of a component, `<name>.wasm`, that runs `source`. To avoid seconds of compilation, `source` is
 * written into a copy of the world's blank guest. It must define `handlers`, and may use `done`, `log`, `say(message)`
 * and the world's `APIS`.
 */
export async function buildScriptedGuest(name: string, source: string, options: GuestOptions = {}) {
  const body = source.replace(/[^\0-\xff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
  if (body.length > SLOT.length)
    throw new Error(`the source of ${name} has ${body.length} characters; the limit is ${SLOT.length}`)
  const blank = await buildBlankGuest(options)
  const insertSource = (original: Uint8Array) => {
    const bytes = Buffer.from(original)
    const index = bytes.indexOf(SLOT.filler.repeat(SLOT.length), 0, 'latin1')
    if (index >= 0) bytes.write(body.padEnd(SLOT.length), index, 'latin1')
    return bytes
  }
  return buildCached(name, [blank, body], async (outputPath) => {
    const bytes = readFileSync(blank)
    // Applying the same patch to the blank guest's core modules avoids transpiling the copy.
    const { cores, ...rest } = await loadTranspiled(bytes)
    const patchedCores = Object.entries(cores).map(([file, core]) => [file, insertSource(core)])
    writeCacheEntry(computeCacheKey(insertSource(bytes)), { ...rest, cores: Object.fromEntries(patchedCores) })
    writeFileSync(outputPath, insertSource(bytes))
  })
}

/**
 * Like `buildScriptedGuest` for the world `app`, but compiled by jco for StarlingMonkey. Most of the build compiles the
 * engine for a world, and Wasmtime caches that, so this uses the same, wider world as `engines.test.ts`.
 */
export function buildStarlingMonkeyGuest(name: string, source: string) {
  return buildCached(name, ['starlingmonkey', source], async (outputPath) => {
    const [entry, witCopy] = [join(dirname(outputPath), `${name}.js`), join(dirname(outputPath), 'wit')]
    assembleWit(wit, witCopy)
    const full = await (await import('../../src/build/world.ts')).readWorld(witCopy, 'full', undefined)
    const world = extendWorld(witCopy, full, { stubs: true, wasi: ['insecure', 'environment'] })
    const body = `const scripted = (() => { ${source}\nreturn handlers })()
      const handlers = new Proxy({ ...scripted, names: () => [] }, { get: (all, name) => all[name] ?? (() => {}) })`
    writeFileSync(entry, createModuleSource(body, APIS.app, [...full.exports, 'horae:build/stubs']))
    await componentize({ entry, wit: witCopy, world, backend: 'starlingmonkey', out: outputPath })
  })
}

/** Builds a component from the core module `wat`. `witSource` has its world and the packages that the world uses. */
export function buildWatGuest(name: string, witSource: string, wat: string) {
  return buildCached(name, [witSource, wat], async (outputPath) => {
    const { parse, componentEmbed, componentNew } = await import('@bytecodealliance/jco-transpile/wasm-tools')
    writeFileSync(outputPath, await componentNew(await componentEmbed({ binary: await parse(wat), witSource })))
  })
}

/** Builds a guest whose only export is an `init` that returns `result`. */
export function buildInitOnlyGuest(name: string, result: boolean) {
  return buildWatGuest(
    name,
    'package hermes:init; interface event { init: func() -> bool; } world app { export event; }',
    `(module (func (export "hermes:init/event#init") (result i32) i32.const ${Number(result)}))`,
  )
}
