// Sends a long run of hostile documents to a fund on SQLite, and prints the costliest. Exits with 1 if an event failed.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { HostileFund } from '../test/support/hostile-fund.ts'
import { SEED } from '../test/support/random.ts'
import { parseCountArgument } from './support/arguments.ts'

interface Cost {
  label: string
  status: string
  size: number
  seconds: number
  megabytes: number
}

const SMALL_PROPOSALS = 10_000
const PRINTED_COUNT = 5
const SAMPLE_MS = 2

function getCpuSeconds(): number {
  const { user, system } = process.cpuUsage()
  return (user + system) / 1e6
}

/** Returns the result of `work`, the CPU time of all threads, and the peak growth of resident memory. */
async function measureCost<Result>(work: () => Promise<Result>): Promise<[Result, seconds: number, megabytes: number]> {
  const [before, base] = [getCpuSeconds(), process.memoryUsage.rss()]
  let peak = base
  const sample = (): void => {
    peak = Math.max(peak, process.memoryUsage.rss())
  }
  const sampler = setInterval(sample, SAMPLE_MS)
  const result = await work().finally(() => clearInterval(sampler))
  sample()
  return [result, getCpuSeconds() - before, (peak - base) / 1e6]
}

function printCostliest(title: string, costs: Cost[], by: 'seconds' | 'megabytes'): void {
  console.log(title)
  for (const { label, status, size, seconds, megabytes } of costs
    .toSorted((a, b) => b[by] - a[by])
    .slice(0, PRINTED_COUNT))
    console.log(`  ${seconds.toFixed(2)} s, ${megabytes.toFixed(0)} MB: ${size} bytes, ${status}: ${label}`)
}

const count: number = parseCountArgument('[SEED=n] npm run bench -- hostile [DOCUMENTS]', 2000)
const directory: string = mkdtempSync(join(tmpdir(), 'horae-hostile-'))
const fund: HostileFund = await HostileFund.start(SEED, SMALL_PROPOSALS, join(directory, 'fund.db'))
try {
  const costs: Cost[] = []
  while (costs.length < count) {
    const document = fund.next()
    const [status, seconds, megabytes] = await measureCost(() => fund.send(document))
    costs.push({ label: document.label, status, size: document.bytes.length, seconds, megabytes })
  }
  const [{ status, failures }, seconds] = await measureCost(() => fund.finish())
  const formatStatusCount = (expected: string): string =>
    `${costs.filter((cost) => cost.status === expected).length} ${expected}`
  console.log(`Seed ${SEED}: ${['accepted', 'pending', 'rejected'].map(formatStatusCount).join(', ')}`)
  printCostliest('Most processor time', costs, 'seconds')
  printCostliest('Most memory', costs, 'megabytes')
  printCostliest(
    'Most processor time, of those under 4 KB',
    costs.filter(({ size }) => size < 4000),
    'seconds',
  )
  console.log(`Expiring and deciding took ${seconds.toFixed(1)} s. The honest proposal is ${status}.`)
  console.log(`Peak memory: ${Math.round(process.resourceUsage().maxRSS / 1000)} MB. Failed events: ${failures.length}`)
  for (const failure of failures) console.error(failure)
  if (status !== 'final' || failures.length > 0) process.exitCode = 1
} finally {
  await fund.app.close()
  rmSync(directory, { recursive: true, force: true })
}
