import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve, sep } from 'node:path'
import type { ExampleFund } from './scenario.ts'

/** Lists what the last run wrote, with hashes, so that the next can distinguish its files from the user's. */
const MANIFEST: string = '.generated'

function hashBytes(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('hex')
}

function encodeJson(value: object): Buffer {
  return Buffer.from(`${JSON.stringify(value, undefined, 2)}\n`)
}

function getFileContents({ settings, files }: ExampleFund): Map<string, Uint8Array> {
  const receipts = files.flatMap(({ file, arrived }) => (arrived === undefined ? [] : [[file, new Date(arrived)]]))
  return new Map([
    ['fund.json', encodeJson(settings)],
    ['receipts.json', encodeJson(Object.fromEntries(receipts))],
    ...files.map(({ file, bytes }) => [file, bytes] as const),
  ])
}

/** The files that an earlier run wrote and nobody has changed since. */
function findGeneratedFiles(directory: string): Set<string> {
  const manifest = join(directory, MANIFEST)
  const lines = existsSync(manifest) ? readFileSync(manifest, 'utf8').matchAll(/^(\w{64}) {2}(.+)$/gm) : []
  const own = new Set<string>()
  for (const [, written, file = ''] of lines) {
    const path = resolve(directory, file)
    if (path.startsWith(resolve(directory) + sep) && existsSync(path) && hashBytes(readFileSync(path)) === written)
      own.add(file)
  }
  return own
}

/** Writes a fund directory, or brings one up to date. Returns the files that it left as the user had changed them. */
export function writeFund(directory: string, fund: ExampleFund): string[] {
  const contents = getFileContents(fund)
  const own = findGeneratedFiles(directory)
  const kept = new Set<string>()
  for (const [file, bytes] of contents) {
    const path = join(directory, file)
    if (!own.has(file) && existsSync(path) && !readFileSync(path).equals(bytes)) kept.add(file)
  }
  // Example documents must never be mixed into a real fund.
  if (kept.size > 0 && !existsSync(join(directory, MANIFEST)))
    throw new Error(`${directory} already has a ${[...kept][0]} that is not the example's; choose another folder`)

  for (const file of own) if (!contents.has(file)) rmSync(join(directory, file))
  for (const [file, bytes] of contents) {
    if (kept.has(file)) continue
    mkdirSync(dirname(join(directory, file)), { recursive: true })
    writeFileSync(join(directory, file), bytes)
  }
  writeFileSync(
    join(directory, MANIFEST),
    [...contents].map(([file, bytes]) => `${hashBytes(bytes)}  ${file}\n`).join(''),
  )
  return [...kept]
}
