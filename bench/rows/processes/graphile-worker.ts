// Runs COUNT stored jobs, and counts those that start out of their queue's order: graphile-worker.js URL COUNT SETTINGS POOL_SIZE
import pg from 'pg'
import { importPeer } from '../../support/peers.ts'

interface GraphileWorker {
  Logger: new (factory: () => (level: string, message: string) => void) => object
  run(options: object): Promise<{ stop(): Promise<void> }>
}

interface Payload {
  tag: string
  step: number
}

const ADD = 'UPDATE counters SET value = value + 1 WHERE tag = $1'
const [connectionString, count, settings = '', poolSize] = process.argv.slice(2)
const { Logger, run } = await importPeer<GraphileWorker>('graphile-worker')
const pool: pg.Pool = new pg.Pool({ connectionString, max: Number(poolSize) })
/** How many jobs of each tag have ended. */
const ended = new Map<string, number>()
const counts = { done: 0, outOfOrderCount: 0 }
let finish: () => void
const finished: Promise<void> = new Promise((resolve): void => {
  finish = resolve
})

function recordStart({ tag, step }: Payload): void {
  if (step !== (ended.get(tag) ?? 0)) counts.outOfOrderCount += 1
}

function recordEnd({ tag }: Payload): void {
  ended.set(tag, (ended.get(tag) ?? 0) + 1)
  counts.done += 1
  if (counts.done === Number(count)) finish()
}

const runner = await run({
  preset: { worker: { connectionString, ...JSON.parse(settings) } },
  crontab: '',
  logger: new Logger(() => (level, message): void => {
    if (level !== 'error') return
    console.error(message)
    process.exit(1)
  }),
  taskList: {
    'no-op'(payload: Payload): void {
      recordStart(payload)
      recordEnd(payload)
    },
    async counter(payload: Payload): Promise<void> {
      recordStart(payload)
      await pool.query({ name: 'add', text: ADD, values: [payload.tag] })
      recordEnd(payload)
    },
  },
})
await finished
await runner.stop()
await pool.end()
console.log(JSON.stringify(counts))
