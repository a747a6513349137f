// Brings a checkout up to date: dependencies, generated types, compiled code and the fund app.
// Each step is skipped while its inputs are unchanged. Plain JavaScript, because it runs before anything is installed.
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { setFlagsFromString } from 'node:v8'

process.chdir(join(import.meta.dirname, '..'))

/** @param {string[]} paths @returns {string} */
function hashFiles(paths) {
  const hash = createHash('sha256')
  for (const path of paths.filter(existsSync)) {
    const names = statSync(path).isDirectory() ? readdirSync(path, { recursive: true, encoding: 'utf8' }) : ['']
    for (const file of names.sort().map((name) => join(path, name)))
      if (statSync(file).isFile()) hash.update(file).update(readFileSync(file))
  }
  return hash.digest('hex')
}

/** @param {string} title @param {string} stamp @param {string[]} inputs @param {() => unknown} work */
async function runStep(title, stamp, inputs, work) {
  const expected = hashFiles(inputs)
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === expected) return
  console.error(`setup: ${title}`)
  await work()
  writeFileSync(stamp, expected)
}

/** Sends the command's output to stderr, so that stdout holds only results. @param {string} command @param {string[]} args */
function runCommand(command, ...args) {
  const shell = process.platform === 'win32' && command === 'npm'
  const { status } = spawnSync(command, args, { stdio: ['ignore', 2, 2], shell })
  if (status !== 0) process.exit(status ?? 1)
}

/** Whether every package that this platform must have is there, at its locked version. @returns {boolean} */
function isInstalled() {
  /** @type {Record<string, { version: string, optional?: boolean }>} */
  const packages = JSON.parse(readFileSync('package-lock.json', 'utf8')).packages
  return Object.entries(packages).every(([path, { version, optional }]) => {
    if (path === '' || optional) return true
    const manifest = join(path, 'package.json')
    return existsSync(manifest) && JSON.parse(readFileSync(manifest, 'utf8')).version === version
  })
}

/**
 * jco would bundle the guest's files too, but it rewrites each class field as a call and each private one as a WeakMap,
 * which makes validation take half as long again.
 * @param {string} file
 */
async function bundleGuest(file) {
  const { findToolchain } = await import(pathToFileURL('dist/src/build/toolchain.js').href)
  const [{ rolldown }] = await findToolchain(process.cwd()).loadBundler()
  const build = await rolldown({ input: 'guest/main.ts', platform: 'neutral', external: /^hermes:/ })
  await build.write({ file, format: 'esm', codeSplitting: false }).finally(() => build.close())
}

if (!isInstalled()) {
  console.error('setup: installing dependencies')
  runCommand('npm', 'ci', '--include=dev', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund')
}

await runStep('generating types from wit/', 'generated/.stamp', ['wit', 'package-lock.json'], () => {
  rmSync('generated', { recursive: true, force: true })
  const jco = 'node_modules/@bytecodealliance/jco/dist/jco.js'
  runCommand(process.execPath, jco, 'types', 'wit', '-n', 'declarations', '-o', 'generated/host', '-q')
  runCommand(process.execPath, jco, 'guest-types', 'wit', '-n', 'declarations', '-o', 'generated/guest', '-q')
})

if (process.argv[2] !== 'types') {
  /** @type {string[]} */
  const sources = JSON.parse(readFileSync('tsconfig.json', 'utf8')).include
  await runStep('compiling', 'dist/.stamp', [...sources, 'guest/shared', 'generated/.stamp', 'tsconfig.json'], () => {
    for (const directory of [...sources, 'guest']) rmSync(join('dist', directory), { recursive: true, force: true })
    runCommand(process.execPath, 'node_modules/typescript/bin/tsc', '-p', '.')
  })

  await runStep(
    'building the fund app',
    'dist/.guest-stamp',
    ['guest', 'src/build', 'scripts/setup.js', 'generated/.stamp'],
    async () => {
      const { componentize } = await import(pathToFileURL('dist/src/build/componentize.js').href)
      await bundleGuest('dist/fund.js')
      await componentize({ entry: 'dist/fund.js', wit: 'wit', world: 'bundled-fund', out: 'dist/fund.wasm' })
    },
  )

  const transpiler = ['cache', 'transpile-worker'].map((name) => `host/runtime/sandbox/${name}.ts`)
  await runStep(
    'transpiling the fund app',
    'dist/.transpiled-stamp',
    ['dist/fund.wasm', 'generated/.stamp', ...transpiler],
    async () => {
      // The transpiler runs once, and optimizing its Wasm would double the CPU time of this step.
      for (const flag of ['--no-wasm-dynamic-tiering', '--no-wasm-tier-up']) setFlagsFromString(flag)
      const { writeBundledCache } = await import(pathToFileURL('dist/host/runtime/sandbox/cache.js').href)
      await writeBundledCache(readFileSync('dist/fund.wasm'))
    },
  )
}
