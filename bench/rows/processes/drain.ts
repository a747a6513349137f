// Runs COUNT stored events on the real clock, each named by its step in its tag: drain.js COMPONENT STORE COUNT
import type { EventRecord } from '../../../host/runtime/index.ts'
import { withApp } from '../../support/stored-events.ts'
import { TagOrder } from '../../support/tag-order.ts'

const [component = '', store, count] = process.argv.slice(2)
const order: TagOrder = new TagOrder()
let finish: () => void
const finished: Promise<void> = new Promise((resolve): void => {
  finish = resolve
})

function recordEvent({ tag, name }: EventRecord): void {
  order.recordStep(tag, Number(name))
  if (order.seen === Number(count)) finish()
}

const workMs: number = await withApp(component, { store, onEvent: recordEvent }, async (app): Promise<number> => {
  await app.start()
  const start = performance.now()
  await Promise.race([finished, app.stopped])
  return performance.now() - start
})
console.log(JSON.stringify({ done: order.seen, workMs }))
