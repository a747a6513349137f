import type { Store } from '../store/index.ts'
import type { AppData } from './extension.ts'
import type { RuntimeOptions } from './options.ts'
import type { QueueAdmin } from './queue-admin.ts'
import type { Runtime } from './runtime.ts'

export type { App } from './app.ts'
export type { CatchUp, EventRecord } from './app-context.ts'
export { MAX_TIME_MS, VirtualClock, validateTime } from './clock.ts'
export { checkDefaultName } from './default-name.ts'
export {
  type AppData,
  type Context,
  type DataReader,
  type DataWriter,
  defineExtension,
  type Entry,
  type Errand,
  type ErrandContext,
  type ErrandResult,
  type EventSource,
  type Extension,
  type Guest,
  type GuestCall,
  type HostImports,
  type LocalApi,
  type LocalContext,
  type LocalImports,
  type LogLevel,
  type RetryHint,
  WitError,
} from './extension.ts'
export { getFailFastRetries, type Limits, type Retries } from './limits.ts'
export type { LogRecord } from './log.ts'
export type { AppOptions, RuntimeOptions } from './options.ts'
export type { QueueAdmin, QueueOperations, ScheduledEvent } from './queue-admin.ts'
export type { Exchange } from './requests/exchange.ts'
export type { Runtime } from './runtime.ts'
export type { ComponentSource } from './sandbox/component.ts'
export { acquireWorker, releaseWorker } from './sandbox/idle-workers.ts'
export type { DeadLetter } from './transaction/dead-letters.ts'

// These functions import their modules lazily, so that a command loads only the code that it uses.

/** Opens a runtime that has only `options.extensions`, and none of the built-in extensions. */
export async function openRuntime(options?: RuntimeOptions): Promise<Runtime> {
  return (await import('./runtime.ts')).openRuntime(options)
}

/** Transpiles `component` into the cache, so that its first load is fast. */
export async function prepareComponent(component: Uint8Array): Promise<void> {
  await (await import('./sandbox/cache.ts')).loadTranspiled(component)
}

/** Opens the data of the app `name` without loading a component. It is safe to use while hosts run. */
export async function openAppData(store: Store, name: string): Promise<AppData> {
  return (await import('./app-data.ts')).openAppData(store, name)
}

/** Opens the queues of the app `name` without loading a component. It is safe to use while hosts run. */
export async function openQueueAdmin(store: Store, name: string): Promise<QueueAdmin> {
  return (await import('./queue-admin.ts')).openQueueAdmin(store, name)
}
