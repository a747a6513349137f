// Fetches and completes a queue's jobs until it is empty: pg-boss.js URL QUEUE BATCH_SIZE
import { type Boss, startBoss } from '../../support/boss.ts'

const [url = '', queue = '', batchSize] = process.argv.slice(2)
const boss: Boss = await startBoss(url)
let done = 0
for (;;) {
  const jobs = await boss.fetch(queue, { batchSize: Number(batchSize) })
  if (jobs.length === 0) break
  await boss.complete(
    queue,
    jobs.map(({ id }) => id),
  )
  done += jobs.length
}
await boss.stop({ graceful: false })
console.log(JSON.stringify({ done }))
