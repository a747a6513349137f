// Installs Horae as a user would, in empty directories outside the checkout. The git install takes the last commit.
// Installs use npm 12, which blocks git dependencies and install scripts by default.
// Usage: node scripts/check-install.js [tarball] [git] [app]
import assert from 'node:assert/strict'
import { existsSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { prepareArtifacts, ROOT } from './artifacts.js'
import { runCommand } from './command.js'

const { tarball } = prepareArtifacts()
const tempDirectory = mkdtempSync(join(tmpdir(), 'horae-install-'))
const fund = join(tempDirectory, 'fund')

/** @param {string} directory @param {string[]} args */
function runNpmInstall(directory, ...args) {
  runCommand(directory, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...args)
}

/** @param {string} directory @param {string} source @param {string[]} flags @returns {string} the installed command */
function installHorae(directory, source, ...flags) {
  // Without --prefix, npm would take any project above the empty directory as the target.
  runNpmInstall(directory, '--prefix', directory, ...flags, source)
  assert(!existsSync(join(directory, 'node_modules/@bytecodealliance/jco')), `${source} brought jco with it`)
  return join(directory, 'node_modules/.bin/horae')
}

/** @param {string} directory @param {string} source @param {string[]} flags */
function assertSameDecision(directory, source, ...flags) {
  const expected = JSON.parse(runCommand(ROOT, process.execPath, 'dist/src/cli/main.js', 'decide', fund, '--json'))
  assert(expected.counts.accepted > 0 && expected.deadlines.length > 0, 'the checkout decided nothing')
  assert.deepEqual(
    JSON.parse(runCommand(directory, installHorae(directory, source, ...flags), 'decide', fund, '--json')),
    expected,
  )
}

/** @type {Record<string, (directory: string) => void>} */
const checks = {
  tarball: (directory) => assertSameDecision(directory, tarball, '--ignore-scripts'),
  git: (directory) => assertSameDecision(directory, `git+${pathToFileURL(ROOT)}`, '--allow-git=root'),
  app(directory) {
    runCommand(directory, installHorae(directory, tarball), 'new', 'app')
    runNpmInstall(join(directory, 'app'), tarball)
    runCommand(join(directory, 'app'), 'npm', 'test')
  },
}

try {
  runNpmInstall(tempDirectory, '--prefix', join(tempDirectory, 'npm'), 'npm@12')
  process.env.PATH = join(tempDirectory, 'npm/node_modules/.bin') + delimiter + process.env.PATH
  runCommand(ROOT, process.execPath, 'dist/examples/fund/generate.js', fund)
  for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(checks)) {
    const check = checks[name]
    assert(check, `"${name}" is not one of ${Object.keys(checks).join(', ')}`)
    mkdirSync(join(tempDirectory, name))
    check(join(tempDirectory, name))
    console.log(`check-install: ${name} passed`)
  }
} finally {
  rmSync(tempDirectory, { recursive: true, force: true })
}
