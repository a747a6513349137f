import type * as Api from '#wit/hermes-kv-store-api'
import type { LocalApi, LocalContext, LocalImports } from '../../runtime/index.ts'
import { addSubscription, enqueueUpdate, isSubscribed, removeSubscription } from './event.ts'
import { toStoreKey, type ValueRow, writeValue } from './keys.ts'
import { addValues } from './sum.ts'
import { decodeValue, isSameValue } from './value.ts'

type Value = Api.KvValues | undefined

const api: LocalApi<typeof Api> = {
  kvGet: getValue,

  kvGetDefault: (context, key, fallback): Value => getValue(context, key) ?? fallback,

  kvSet(context, key, value): void {
    // The old value is read only to notify a subscriber, because a write without a read cannot conflict.
    if (isSubscribed(context, key)) updateValue(context, key, () => value)
    else writeValue(context.data, key, value)
  },

  kvGetSet: (context, key, value): Value => updateValue(context, key, () => value),

  kvAdd: (context, key, value): Value =>
    updateValue(context, key, (current) => (current && value ? addValues(current, value) : (current ?? value))),

  kvCas: (context, key, test, value): Value =>
    updateValue(context, key, (current) => (isSameValue(current, test) ? value : current)),

  kvSubscribe(context, key): Value {
    addSubscription(context, key)
    return getValue(context, key)
  },

  kvUnsubscribe(context, key): Value {
    removeSubscription(context, key)
    return getValue(context, key)
  },
}

export default { 'hermes:kv-store/api': api } satisfies LocalImports

function getValue({ data }: LocalContext, key: string): Value {
  const row = data.get<ValueRow>(toStoreKey('value', key))
  return row && decodeValue(row[1])
}

/** Stores the result of `computeNext` if it differs from the current value, and returns the previous value. */
function updateValue(context: LocalContext, key: string, computeNext: (current: Value) => Value): Value {
  const current = getValue(context, key)
  const value = computeNext(current)
  if (isSameValue(current, value)) return current
  writeValue(context.data, key, value)
  if (value) enqueueUpdate(context, key, value)
  return current
}
