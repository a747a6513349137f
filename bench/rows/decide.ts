import assert from 'node:assert/strict'
import { generateKeyPairSync, randomBytes, sign } from 'node:crypto'
import { readdirSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import type { FundReport } from '../../src/fund/directory/report.ts'
import type { Bench, Side } from '../support/bench.ts'
import { createLargeFund, writeFundDirectory } from '../support/large-fund.ts'
import { HORAE } from '../support/server.ts'
import { checkMaxPeak, checkMaxTime, combineGoals, formatCount, formatTimeRatio, type Line } from '../support/table.ts'
import { measureProcess, type Sample } from '../support/timed-process.ts'

export interface Fund {
  directory: string
  documents: number
  /** How many proposals must end in each status. */
  outcomes: Record<string, number>
}

export const DOCUMENTS = 20_000
export const START: number = Date.parse('2025-01-01T00:00:00Z')
export const DEADLINE: number = Date.parse('2025-02-01T00:00:00Z')
const MESSAGE_BYTES = 256
const SMALL_FUND = 20
const KB_ON_DISK = 3.2

export function writeLargeFund(bench: Bench, size: number): Fund {
  const { documents, groups } = createLargeFund(size, START)
  const directory = bench.createDirectory()
  writeFundDirectory(directory, documents, DEADLINE, groups)
  const draft = Math.ceil(size / 20)
  return { directory, documents: size + documents.setup.length, outcomes: { draft, final: size / 5 - draft } }
}

export async function runDecide(
  { directory, documents, outcomes }: Fund,
  flags: string[] = [],
  env?: Record<string, string>,
): Promise<Sample> {
  const { output, ...sample } = await measureProcess<FundReport>(HORAE, ['decide', directory, '--json', ...flags], {
    env,
  })
  const unaccepted = output.documents.find(({ status }) => status !== 'accepted')
  assert.ok(!unaccepted, `a document was not accepted: ${JSON.stringify(unaccepted)}`)
  assert.equal(output.documents.length, documents)
  assert.deepEqual(output.deadlines[0]?.counts, outcomes)
  return sample
}

/** The first run of a new fund app transpiles it, once for the machine. */
export async function fillTranspileCache(bench: Bench): Promise<void> {
  await runDecide(writeLargeFund(bench, SMALL_FUND))
}

function createSignaturesSide(bench: Bench, size: number): Side {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519')
  const records = Array.from({ length: size }, () => randomBytes(MESSAGE_BYTES)).map((message) =>
    Buffer.concat([sign(null, message, privateKey), message]),
  )
  const file = join(bench.createDirectory(), 'signatures')
  writeFileSync(file, Buffer.concat(records))
  const args = [file, String(publicKey.export({ type: 'spki', format: 'pem' })), records[0]?.length ?? 0]
  return async (): Promise<Sample> => {
    const { output, ...sample } = await bench.time<{ done: number }>('signatures', ...args)
    assert.equal(output.done, size)
    return sample
  }
}

async function compareWithSignatures(
  bench: Bench,
  command: string,
  time: (fund: Fund) => Promise<Sample>,
): Promise<Line & { theirs: Sample }> {
  const size = bench.scaleSize(DOCUMENTS)
  const fund = writeLargeFund(bench, size)
  await fillTranspileCache(bench)
  const { horae, signatures } = await bench.compare(command, {
    horae: () => time(fund),
    signatures: createSignaturesSide(bench, size),
  })
  return {
    work: `${command}, ${formatCount(size)} documents`,
    ours: horae,
    against: `${formatCount(size)} signatures`,
    theirs: signatures,
    ratio: formatTimeRatio(horae, signatures),
    note: `Signatures: node:crypto on one thread, with one key and distinct messages of ${MESSAGE_BYTES} bytes. Horae verifies with libsodium.`,
  }
}

function sumFileSizes(directory: string): number {
  const entries = readdirSync(directory, { recursive: true, encoding: 'utf8' }).map((name) =>
    statSync(join(directory, name)),
  )
  return entries.reduce((sum, entry) => sum + (entry.isFile() ? entry.size : 0), 0)
}

export async function* measureDecide(bench: Bench): AsyncGenerator<Line> {
  const line = await compareWithSignatures(bench, 'decide', runDecide)
  yield { ...line, target: checkMaxTime(2.5, line.ours, line.theirs), aim: checkMaxTime(1.5, line.ours, line.theirs) }
}

export async function* measureDecideWithStore(bench: Bench): AsyncGenerator<Line> {
  let kb = 0
  const line = await compareWithSignatures(bench, 'decide --store', (fund) =>
    bench.withStore('SQLite', async (store): Promise<Sample> => {
      const sample = await runDecide(fund, ['--store', store])
      kb = Math.max(kb, sumFileSizes(dirname(store)) / fund.documents / 1000)
      return sample
    }),
  )
  yield {
    ...line,
    work: `${line.work}: ${kb.toFixed(2)} KB each on disk`,
    target: combineGoals(checkMaxTime(3.5, line.ours, line.theirs), {
      text: `<= ${KB_ON_DISK} KB`,
      met: kb <= KB_ON_DISK,
    }),
    aim: checkMaxTime(2.5, line.ours, line.theirs),
  }
}

export async function* measureDecideMemory(bench: Bench): AsyncGenerator<Line> {
  const size = bench.scaleSize(10 * DOCUMENTS)
  const fund = writeLargeFund(bench, size)
  await fillTranspileCache(bench)
  const { horae } = await bench.compare('decide, memory', { horae: () => runDecide(fund) })
  yield {
    work: `decide, ${formatCount(size)} documents`,
    ours: horae,
    target: checkMaxPeak(700, horae),
    aim: checkMaxPeak(400, horae),
  }
}

export async function* measureColdDecide(bench: Bench): AsyncGenerator<Line> {
  const fund = writeLargeFund(bench, SMALL_FUND)
  const withCache = (directory: string): Promise<Sample> => runDecide(fund, [], { HORAE_CACHE: directory })
  const warmCache = bench.createDirectory()
  await withCache(warmCache)
  const { cold, warm } = await bench.compare('first decide', {
    cold: () => withCache(bench.createDirectory()),
    warm: () => withCache(warmCache),
  })
  yield {
    work: `decide, ${SMALL_FUND} documents, with an empty cache`,
    ours: cold,
    against: 'a warm one',
    theirs: warm,
    ratio: formatTimeRatio(cold, warm),
    target: checkMaxTime(1.3, cold, warm),
    aim: checkMaxTime(1.1, cold, warm),
  }
}
