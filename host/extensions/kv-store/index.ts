import type { KvValues } from '#wit/hermes-kv-store-api'
import { type AppData, defineExtension, type Extension } from '../../runtime/index.ts'
import { events } from './event.ts'
import { keysApi } from './host.ts'
import { listKeys, readValue, readValues } from './keys.ts'
import { decodeValue, type StoredValue } from './value.ts'

export type { KvValues }

export const KV_STORE = 'kv-store'

/** `hermes:kv-store`: an app's durable keys, and events when they change. `horae:keys` lists the same keys. */
export function createKvStoreExtension(): Extension<StoredValue> {
  return defineExtension({
    name: KV_STORE,
    imports: { 'horae:keys/api': keysApi },
    local: new URL('./local.js', import.meta.url),
    oneWay: ['hermes:kv-store/api#kvSet'],
    calls: ['hermes:kv-store/event#kvUpdate'],
    events,
  })
}

/** Returns all of the app's committed keys and values, ordered by key. */
export function readKeys(app: AppData): Promise<Map<string, KvValues>> {
  return readValues(app.read({ name: KV_STORE }))
}

export function readKey(app: AppData, key: string): Promise<KvValues | undefined> {
  return readValue(app.read({ name: KV_STORE }), key)
}

/** Decodes the value in the `data` of a `kv-update` entry or dead letter. */
export function getUpdateValue(data: unknown): KvValues {
  return decodeValue(data as StoredValue)
}

export function readKeyNames(app: AppData, prefix: string, after?: string, limit?: number): Promise<string[]> {
  return listKeys(app.read({ name: KV_STORE }), prefix, after, limit)
}
