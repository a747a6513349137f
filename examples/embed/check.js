// A Node program that embeds the runtime, with an extension of its own.
// horae build examples/embed/main.js && node examples/embed/check.js
import assert from 'node:assert/strict'
import { defineExtension, openRuntime } from 'horae'

const sent = []

const outbox = defineExtension({
  name: 'outbox',
  imports: {
    'example:outbox/api': {
      async send({ data, afterCommit }, text) {
        const number = ((await data.get('count')) ?? 0) + 1
        data.put('count', number)
        // A handler may run twice, so what leaves the process waits for the commit.
        afterCommit(() => sent.push(`${text} ${number}`))
        return number
      },
    },
  },
})

const runtime = await openRuntime({ extensions: [outbox] })
const app = await runtime.load({ name: 'ticker', components: [new URL('dist/embed.wasm', import.meta.url)] })
await app.start()
await app.stopped
await runtime.close()

assert.deepEqual(sent, ['tick 1', 'tick 2', 'tick 3'])
console.log(sent.join('\n'))
