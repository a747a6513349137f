// Applies the guest's key selection rule outside the guest: to tokens, and to the keys that a directory lacks.
import type { ListedKey } from '#wit/hermes-signed-doc-api'
import { type KeyQuery, type KeySelection, type RegisteredKey, selectKey } from '../../../guest/shared/keys.ts'
import { createKeyLookup } from '../../../host/extensions/signed-doc/index.ts'
import type { Rules } from './settings.ts'

const lookupsByKeys = new WeakMap<Rules['keys'], ReturnType<typeof createKeyLookup>>()

/** Returns the keys that `keys` in fund.json lists for `shortId`. */
export function getListedKeys({ keys }: Rules, shortId: string): ListedKey[] {
  return lookupsByKeys.getOrInsertComputed(keys, createKeyLookup)(shortId)
}

/** Selects the key for a signature that arrived at `time`. `registered` are the keys in the signer's registration. */
export function selectSigningKey(
  rules: Rules,
  query: KeyQuery,
  registered: readonly RegisteredKey[],
  time: number,
): KeySelection {
  const policy = { isOpenRegistration: rules.registration === 'open', isAdmin: rules.admins.includes(query.person) }
  return selectKey(query, { listed: getListedKeys(rules, query.person), registered }, time, policy)
}
