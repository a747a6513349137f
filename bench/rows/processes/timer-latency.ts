// Prints how late each of COUNT handlers began, in milliseconds: timer-latency.js COMPONENT STORE COUNT
import type { CronData } from '../../../host/extensions/cron/event.ts'
import { api } from '../../../host/extensions/cron/host.ts'
import { createCronExtension } from '../../../host/extensions/cron/index.ts'
import type { Extension } from '../../../host/runtime/index.ts'
import { createDueTimes, getPreciseTime } from '../../support/lateness.ts'
import { seedEntries, withApp } from '../../support/stored-events.ts'

const [component = '', store, count] = process.argv.slice(2)
const startTimes = new Map<string, number>()
let finish: () => void
const finished: Promise<void> = new Promise((resolve): void => {
  finish = resolve
})

/** Replaces `ls`, which is the guest handler's first call. */
function recordStartTime(_: unknown, tag: string): [] {
  if (!startTimes.has(tag)) startTimes.set(tag, getPreciseTime())
  return []
}

const instrumentedCron: Extension<CronData> = {
  ...createCronExtension(),
  imports: { 'hermes:cron/api': { ...api, ls: recordStartTime } },
}
let committedCount = 0
function countEvent(): void {
  committedCount += 1
  if (committedCount === Number(count)) finish()
}

await withApp(component, { store, extensions: [instrumentedCron], onEvent: countEvent }, async (app): Promise<void> => {
  await app.start()
  const dues = createDueTimes(Number(count))
  await seedEntries(app, dues.length, (index) => ({ tag: String(index), name: 'timed', due: dues[index] as number }))
  await Promise.race([finished, app.stopped])
  console.log(JSON.stringify(dues.map((due, index) => (startTimes.get(String(index)) ?? Number.NaN) - due)))
})
