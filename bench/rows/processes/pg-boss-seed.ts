// Makes a queue of COUNT empty jobs: pg-boss-seed.js URL QUEUE COUNT
import { type Boss, startBoss } from '../../support/boss.ts'

const JOBS_PER_INSERT = 10_000
const [url = '', queue = '', count] = process.argv.slice(2)
const boss: Boss = await startBoss(url)
await boss.createQueue(queue)
for (let left = Number(count); left > 0; left -= JOBS_PER_INSERT)
  await boss.insert(
    queue,
    Array.from({ length: Math.min(left, JOBS_PER_INSERT) }, () => ({})),
  )
await boss.stop({ graceful: false })
