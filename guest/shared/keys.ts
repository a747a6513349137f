// Selects the public key that must verify a signature. docs/fund-rules.md has the same rules as a table.
import { formatTime } from './time.ts'

/** The parts of a Catalyst ID that select a key. */
export interface KeyQuery {
  /** The signer's short ID. */
  person: string
  role: number
  /** Defaults to the role's latest rotation. */
  rotation?: number
  encrypt?: boolean
}

export interface RegisteredKey {
  role: number
  rotation: number
  /** When the key took effect, in milliseconds since the epoch. */
  since: number
  /** Absent if the key is deleted or unreadable. */
  key?: string
  /** Why the key cannot be read. */
  unreadable?: string
}

/** One user's keys: those that `keys` in fund.json lists, and those in the user's registration. */
interface KeyRing {
  listed: readonly { role: number; rotation: number; key: string }[]
  registered: readonly RegisteredKey[]
}

export interface KeySelection {
  key?: string
  /** Absent for the key that is embedded in the short ID. */
  source?: 'listed' | 'registered'
  /** Why there is no `key`. If both are set, a failing signature does not prove forgery, and this is the reason. */
  cause?: string
}

export function getEmbeddedKey(shortId: string): string {
  return shortId.slice(shortId.lastIndexOf('/') + 1)
}

function filterKeysAt(registered: readonly RegisteredKey[], role: number, time: number): RegisteredKey[] {
  return registered.filter((entry) => entry.role === role && entry.since <= time)
}

/**
 * Selects from `roleKeys`, a role's registered keys in order of time. Only the last key may sign. A registration does
 * not distinguish a key that was registered again (a rotation) from one that was only referenced again (no rotation),
 * so each repeated key allows a `rotation` that is lower by one.
 */
function selectRegisteredKey(roleKeys: readonly RegisteredKey[], requestedRotation: number | undefined): KeySelection {
  const { key, unreadable, since, rotation: last } = roleKeys.at(-1) as RegisteredKey
  const rotation = requestedRotation ?? last
  const from = formatTime(since)
  if (unreadable) return { cause: `the registered key of this role cannot be used: ${unreadable}` }
  if (!key) return { cause: `the key of this role was deleted at ${from}` }
  if (rotation > last) return { cause: `the latest registered rotation was ${last} when the document arrived` }
  const repeatCount = roleKeys.filter((entry, index) => entry.key && entry.key === roleKeys[index - 1]?.key).length
  const cause = `it was rotated out: rotation ${last} has been the latest since ${from}`
  if (rotation < last - repeatCount) return { cause }
  return { key, source: 'registered', cause: roleKeys[rotation]?.key === key ? undefined : cause }
}

/** Selects the key for a signature that arrived at `time`. The first condition that applies determines the result. */
export function selectKey(
  { person: shortId, role, rotation, encrypt }: KeyQuery,
  { listed, registered }: KeyRing,
  time: number,
  { isOpenRegistration, isAdmin }: { isOpenRegistration: boolean; isAdmin: boolean },
): KeySelection {
  if (encrypt) return { cause: 'it names an encryption key, which signs nothing' }
  if (listed.some((entry) => entry.role === role)) {
    const roleKeys = listed.filter((entry) => entry.role === role)
    const listedRotation = rotation ?? Math.max(...roleKeys.map((entry) => entry.rotation))
    const key = roleKeys.find((entry) => entry.rotation === listedRotation)?.key
    return key ? { key, source: 'listed' } : { cause: `keys lists this role, but not rotation ${listedRotation}` }
  }
  let reason = 'it is not in keys, and not registered'
  if (registered.length > 0) {
    const roleKeys = filterKeysAt(registered, role, time)
    if (roleKeys.length > 0) return selectRegisteredKey(roleKeys, rotation)
    const futureKey = registered.find((entry) => entry.role === role)
    reason = futureKey
      ? `role ${role} is registered only from ${formatTime(futureKey.since)}`
      : `role ${role} is not registered`
    // Otherwise a stolen, rotated-out first key could still sign for a role that its owner never registered.
    const roleZeroKey = filterKeysAt(registered, 0, time).at(-1)
    if (roleZeroKey && roleZeroKey.key !== getEmbeddedKey(shortId))
      return { cause: `${reason}, and ${roleZeroKey.unreadable ?? 'the key inside the ID was rotated out'}` }
  }
  if (!isOpenRegistration && !isAdmin) return { cause: `registration is "listed", and ${reason}` }
  if (rotation) return { cause: `it names a rotated key, and ${reason}` }
  // For a role other than 0, the real key may be registered on chain without the fund knowing it.
  const cause = role === 0 ? undefined : `${reason}, and the key inside the ID did not sign this`
  return { key: getEmbeddedKey(shortId), cause }
}
