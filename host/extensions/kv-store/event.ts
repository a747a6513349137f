import type { KvValues, kvUpdate } from '#wit/hermes-kv-store-event'
import type { EventSource, GuestCall, LocalContext } from '../../runtime/index.ts'
import { toStoreKey } from './keys.ts'
import { decodeValue, encodeValue, type StoredValue } from './value.ts'

/** An entry's tag is the key, so one key's updates run in order. */
export const events: EventSource<StoredValue> = {
  call({ tag, data }): GuestCall {
    const args: Parameters<typeof kvUpdate> = [tag, decodeValue(data)]
    return { interface: 'hermes:kv-store/event', function: 'kvUpdate', args }
  },
}

/** Set by an app's first subscription. Most apps have none, so their writes skip the per-key subscription read. */
const EVER_SUBSCRIBED_KEY = 'subscribed'

export function addSubscription({ data }: LocalContext, key: string): void {
  const storeKey = toStoreKey('subscription', key)
  if (!data.get(storeKey)) data.put(storeKey, {})
  if (!data.get(EVER_SUBSCRIBED_KEY)) data.put(EVER_SUBSCRIBED_KEY, true)
}

export function isSubscribed({ data }: LocalContext, key: string): boolean {
  return data.get(EVER_SUBSCRIBED_KEY) !== undefined && data.get(toStoreKey('subscription', key)) !== undefined
}

export function removeSubscription({ data }: LocalContext, key: string): void {
  data.delete(toStoreKey('subscription', key))
}

/** Queues `kv-update`, if the app has subscribed to the key. */
export function enqueueUpdate(context: LocalContext, key: string, value: KvValues): void {
  if (isSubscribed(context, key)) context.schedule.append({ tag: key, name: 'kv-update', data: encodeValue(value) })
}
