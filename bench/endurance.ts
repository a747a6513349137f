// Shows that memory and the store level off: npm run bench -- endurance [EVENTS]
import { mkdtempSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { openRuntime } from '../host/extensions/index.ts'
import { parseCountArgument } from './support/arguments.ts'
import { buildGuest } from './support/build-guest.ts'

const total: number = parseCountArgument('endurance [EVENTS]', 1_000_000)
const directory: string = mkdtempSync(join(tmpdir(), 'horae-endurance-'))
const store: string = join(directory, 'store.db')

function printRow(...cells: (string | number)[]): void {
  console.log(cells.map((cell) => String(cell).padStart(12)).join(''))
}

function printSample(events: number, seconds: number): void {
  const { rss, heapUsed } = process.memoryUsage()
  const getFileKib = (path: string): number => Math.round(statSync(path).size / 1024)
  const formatMib = (bytes: number): string => (bytes / 2 ** 20).toFixed(1)
  printRow(
    events,
    seconds.toFixed(1),
    formatMib(rss),
    formatMib(heapUsed),
    getFileKib(store),
    getFileKib(`${store}-wal`),
  )
}

async function runEvents(component: string): Promise<void> {
  const tenth = Math.ceil(total / 10)
  let events = 0
  let startedAt = 0
  const runtime = await openRuntime({
    store,
    onLog: ({ msg }) => console.error(msg),
    onEvent: (): void => {
      events += 1
      if (events > total) return
      if (events % tenth === 0 || events === total) printSample(events, (performance.now() - startedAt) / 1000)
      if (events === total) void runtime.close()
    },
  })
  try {
    const app = await runtime.load({ name: 'tag-churn', components: [component] })
    printRow('events', 'seconds', 'RSS MiB', 'heap MiB', 'store KiB', 'WAL KiB')
    startedAt = performance.now()
    await app.start()
    await app.stopped
  } finally {
    await runtime.close()
  }
}

try {
  await runEvents(await buildGuest('bench/guests/tag-churn.js', directory))
} finally {
  rmSync(directory, { recursive: true, force: true })
}
