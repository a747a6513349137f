import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { resolvePackagePath } from '../../../host/package-path.ts'
import { bundleApp } from '../../../src/build/bundle.ts'
import { findProject } from '../../../src/build/project.ts'
import { findToolchain } from '../../../src/build/toolchain.ts'
import { readWorld } from '../../../src/build/world.ts'
import { root, writeFiles } from '../../support/project.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

const MARKERS = {
  URL: 'whatwg-url',
  structuredClone: 'core-js',
  crypto: 'wasi:random/random',
  lowering: '_asyncToGenerator',
  locale: 'needs Intl',
}
let world

it.each([
  ['return true', []],
  [
    `const URL = 'a', config = { URL, crypto: 1 }, self = config; return [URL, self.URL, config.crypto, 'structuredClone']`,
    [],
  ],
  [`return new URLSearchParams('a')`, ['URL']],
  [`return globalThis['structuredClone'](1)`, ['structuredClone']],
  ['const { crypto } = globalThis; return crypto', ['crypto']],
  [`return 'URL' in self`, ['URL']],
  ['return [async () => 1, Date.now().toLocaleString()]', ['lowering', 'locale']],
])('the bundle for the handler %j includes the polyfills %j', async (body, expected) => {
  const source = `export function init() { ${body} }\nasync function unused() { return new URL(crypto.randomUUID()) }`
  const project = findProject(join(writeFiles(createTempDirectory(), { 'app.js': source }), 'app.js'))
  world ??= await readWorld(join(root, 'wit'), 'app', undefined)
  const { code } = await bundleApp(findToolchain(root), { project, world, usesDefaultWorld: true, isQuickJs: true })
  expect(Object.keys(MARKERS).filter((name) => code.includes(MARKERS[name]))).toEqual(expected)
})

it('builds the fund app without lowering its private fields', () => {
  const built = readFileSync(resolvePackagePath('dist/fund.wasm'), 'latin1')
  expect([/this\.#\w+\.get\(/.test(built), built.includes('_classPrivateFieldGet')]).toEqual([true, false])
})
