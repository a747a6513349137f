import { type Extension, openRuntime as openCoreRuntime, type Runtime, type RuntimeOptions } from '../runtime/index.ts'
import { createCronExtension } from './cron/index.ts'
import { createHashExtension } from './hash/index.ts'
import { createHttpGatewayExtension } from './http-gateway/index.ts'
import { createInitExtension } from './init/index.ts'
import { createIntegrationTestExtension } from './integration-test/index.ts'
import { createKvStoreExtension } from './kv-store/index.ts'
import { createLocaltimeExtension } from './localtime/index.ts'
import { createLoggingExtension } from './logging/index.ts'
import { outbox } from './outbox/index.ts'
import { createSignedDocExtension } from './signed-doc/index.ts'
import { createTimersExtension } from './timers/index.ts'

const BUILT_IN_FACTORIES: readonly (() => Extension)[] = [
  createInitExtension,
  createLoggingExtension,
  createCronExtension,
  createSignedDocExtension,
  createKvStoreExtension,
  createHashExtension,
  createLocaltimeExtension,
  createIntegrationTestExtension,
  createTimersExtension,
  outbox,
  createHttpGatewayExtension,
]

/**
 * Opens a runtime with the built-in extensions and those in `options.extensions`, which replace any of the same name.
 *
 * @example
 * const runtime = await openRuntime({ store: 'app.db', onLog: (record) => console.log(record.msg) })
 * const app = await runtime.load({ name: 'reminders', components: ['reminders.wasm'] })
 * await app.start()
 */
export function openRuntime({ extensions = [], ...options }: RuntimeOptions = {}): Promise<Runtime> {
  const replacedNames = new Set(extensions.map(({ name }) => name))
  const builtIn = BUILT_IN_FACTORIES.map((create) => create()).filter(({ name }) => !replacedNames.has(name))
  return openCoreRuntime({ ...options, extensions: [...builtIn, ...extensions] })
}
