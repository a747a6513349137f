// The entry point of a guest thread, which runs one app at a time.
import { parentPort } from 'node:worker_threads'
import { compileBindings, type Instantiate } from './bindings.ts'
import { decodeCalls } from './call-wire.ts'
import { GuestExecutor } from './guest-executor.ts'
import type { HostMessage } from './protocol.ts'

const MAX_CACHED_BINDINGS = 4

/** Compiled bindings by source text, for a later app with the same component. */
const bindingsCache = new Map<string, () => Instantiate>()
let executor: GuestExecutor | undefined

function loadBindings(source: string): Instantiate {
  if (!bindingsCache.has(source) && bindingsCache.size === MAX_CACHED_BINDINGS) bindingsCache.clear()
  return bindingsCache.getOrInsertComputed(source, compileBindings)()
}

parentPort?.on('message', async (message: HostMessage): Promise<void> => {
  if (message.kind === 'run') executor?.run({ ...message.request, calls: decodeCalls(message.calls) }, message.sequence)
  else if (message.kind === 'unload') executor = undefined
  else {
    executor = new GuestExecutor(message.setup, loadBindings)
    await executor.start()
  }
})
