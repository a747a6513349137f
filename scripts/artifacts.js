// Prepares the files of a release in dist/release, and verifies them.
import { createHash } from 'node:crypto'
import {
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { homedir, tmpdir } from 'node:os'
import { dirname, join, normalize, sep } from 'node:path'
import { findBrokenLinks } from './broken-links.js'
import { runCommand } from './command.js'

/** @type {string} */
export const ROOT = join(import.meta.dirname, '..')

/** @param {string} directory @returns {string[]} */
function listFiles(directory) {
  const names = readdirSync(directory, { recursive: true, encoding: 'utf8' })
  return names.filter((name) => statSync(join(directory, name)).isFile())
}

/** The paths in `bin` or `exports`, under any conditions. @param {unknown} entry @returns {string[]} */
function listTargets(entry) {
  return typeof entry === 'string' ? [normalize(entry)] : Object.values(entry ?? {}).flatMap(listTargets)
}

/** @param {string} unpacked @returns {string[]} */
function findPackageErrors(unpacked) {
  const files = listFiles(unpacked)
  const { bin, exports } = JSON.parse(readFileSync(join(unpacked, 'package.json'), 'utf8'))
  const wit = listFiles(join(ROOT, 'wit')).map((name) => join('wit', name))
  const requiredFiles = [
    ...listTargets(bin),
    ...listTargets(exports),
    ...wit,
    join('dist', 'fund.wasm'),
    join('dist', 'transpiled', '*', 'manifest.json'),
  ]
  /** @param {string} target @returns {boolean} */
  const isPackaged = (target) => {
    const [start = '', end] = target.split('*')
    return files.some((file) => (end === undefined ? file === start : file.startsWith(start) && file.endsWith(end)))
  }
  const directories = [ROOT, dirname(realpathSync(join(ROOT, 'node_modules'))), homedir()]
  const localPaths = [...new Set(directories)].filter((path) => path.length > 1).map((path) => path + sep)
  return [
    ...requiredFiles.filter((target) => !isPackaged(target)).map((target) => `it lacks ${target}`),
    ...findBrokenLinks(unpacked, files, ROOT),
    ...files.flatMap((file) => {
      const contents = readFileSync(join(unpacked, file))
      return localPaths
        .filter((path) => contents.includes(path))
        .map((path) => `${file} contains the local path ${path}`)
    }),
  ]
}

/** @param {string} tarball */
function verifyTarball(tarball) {
  const directory = mkdtempSync(join(tmpdir(), 'horae-release-'))
  try {
    runCommand(directory, 'tar', '-xzf', tarball)
    const errors = findPackageErrors(join(directory, 'package'))
    for (const lockfile of ['package-lock.json', 'bench/peers/package-lock.json'])
      if (/"resolved": "https?:/.test(readFileSync(join(ROOT, lockfile), 'utf8')))
        errors.push(`${lockfile} names a registry host`)
    if (errors.length > 0) throw new Error(`${tarball} failed verification:\n  ${errors.join('\n  ')}`)
  } finally {
    rmSync(directory, { recursive: true, force: true })
  }
}

/** @returns {{ version: string, tarball: string, files: string[] }} */
export function prepareArtifacts() {
  const directory = join(ROOT, 'dist', 'release')
  runCommand(ROOT, process.execPath, 'scripts/setup.js')
  rmSync(directory, { recursive: true, force: true })
  mkdirSync(directory)
  runCommand(
    ROOT,
    'npm',
    'pack',
    '--offline',
    '--no-update-notifier',
    '--loglevel=error',
    '--pack-destination',
    directory,
  )
  const { name, version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
  const tarball = join(directory, `${name}-${version}.tgz`)
  verifyTarball(tarball)

  copyFileSync(join(ROOT, 'dist', 'fund.wasm'), join(directory, 'fund.wasm'))
  runCommand(ROOT, 'tar', '-czf', join(directory, `${name}-wit-${version}.tar.gz`), 'wit')
  const sums = listFiles(directory)
    .sort()
    .map(
      (file) =>
        `${createHash('sha256')
          .update(readFileSync(join(directory, file)))
          .digest('hex')}  ${file}\n`,
    )
  writeFileSync(join(directory, 'SHA256SUMS'), sums.join(''))
  return { version, tarball, files: listFiles(directory).map((file) => join(directory, file)) }
}
