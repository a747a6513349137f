// The worker that transpiles components. A separate thread lets the transpiler's memory be freed. An error terminates
// it.
import { parentPort } from 'node:worker_threads'
import { transpileBytes } from '@bytecodealliance/jco-transpile'
import { compileBindings } from './bindings.ts'
import type { Transpiled } from './cache.ts'

/** Patches to the generated bindings. Each has a test, because a new transpiler version may generate different code. */
const PATCHES: readonly [pattern: RegExp, replacement: string][] = [
  // QuickJS drops a borrowed argument in its post-return function, where the guard would trap on any import call.
  [/\bguardCannotLeave\(\w+, \d+, (exports\d+\["cabi_post_[^"]+"\]), !1\)/g, '$1'],
  // An s32 would lose its sign in a variant that also has a 64-bit case.
  [/(?<=[:[,] ?)Number\(arg\d+\)(?=[,\]\n])/g, '($& | 0)'],
]

async function transpileComponent(bytes: Uint8Array): Promise<Transpiled> {
  const { files, imports } = await transpileBytes(bytes, {
    name: 'component',
    instantiation: 'sync',
    wasiShim: false,
    perfSyncFastPath: true,
    emitTypescriptDeclarations: false,
  })
  const generated = Buffer.from(files['component.js'] as Uint8Array).toString()
  const bindings = PATCHES.reduce((text, [pattern, replacement]) => text.replace(pattern, replacement), generated)
  const cores = Object.fromEntries(Object.entries(files).filter(([name]) => name.endsWith('.wasm')))
  return { ...listMembers(imports, bindings), bindings, cores }
}

/** Lists the imported and exported members, by instantiating the bindings with spy imports and stub core modules. */
function listMembers(interfaces: string[], bindings: string): Pick<Transpiled, 'imports' | 'exports'> {
  const imports: Transpiled['imports'] = Object.fromEntries(interfaces.map((name) => [name, []]))
  const spies = Object.entries(imports).map(([name, members]) => {
    const spy = (_: object, member: string | symbol): unknown => {
      if (typeof member === 'string' && !members.includes(member)) members.push(member)
      return class {}
    }
    return [name, new Proxy({}, { get: spy })]
  })
  const functionOrMemory = Object.assign((): void => {}, { buffer: new ArrayBuffer(0) })
  const stubInstance: WebAssembly.Instance = { exports: new Proxy({}, { get: () => functionOrMemory }) }
  const { _util, ...exported } = compileBindings(bindings)()(
    (): undefined => undefined,
    Object.fromEntries(spies),
    () => stubInstance,
  )
  // jco exports an interface under its short name as well as its full name. The short alias is omitted.
  const names = Object.keys(exported).filter(
    (name) =>
      name.includes(':') ||
      !Object.entries(exported).some(([fullName, value]) => fullName.includes(':') && value === exported[name]),
  )
  const exports = names.map((name) => [
    name.split('@')[0],
    typeof exported[name] === 'function' ? ['default'] : Object.keys(exported[name] ?? {}),
  ])
  return { imports, exports: Object.fromEntries(exports) }
}

parentPort?.on(
  'message',
  async (bytes: Uint8Array): Promise<void> => parentPort?.postMessage(await transpileComponent(bytes)),
)
