// One of several nodes on a store. Reports its event count to the parent until the parent disconnects: node.js COMPONENT STORE
import assert from 'node:assert/strict'
import { once } from 'node:events'
import type { EventRecord } from '../../../host/runtime/index.ts'
import { withApp } from '../../support/stored-events.ts'

const [component = '', store] = process.argv.slice(2)
// Another node may have done everything while this one loaded.
const disconnected: Promise<unknown> | undefined = process.connected ? once(process, 'disconnect') : undefined
const steps = new Map<string, number>()
let done = 0
let isReportScheduled = false

function reportProgress(): void {
  isReportScheduled = false
  if (process.connected) process.send?.(done)
}

function recordEvent({ tag, name }: EventRecord): void {
  // Another node may have run the steps between.
  if (Number(name) <= (steps.get(tag) ?? -1)) assert.fail(`"${tag}" ran step ${name} after step ${steps.get(tag)}`)
  steps.set(tag, Number(name))
  done += 1
  // One message for a whole commit.
  if (!isReportScheduled) setImmediate(reportProgress)
  isReportScheduled = true
}

await withApp(component, { store, onEvent: recordEvent }, async (app): Promise<void> => {
  await app.start()
  await Promise.race([disconnected, app.stopped])
})
console.log(JSON.stringify({ done }))
