// Looks up a user's signing keys for the guest, both in the settings and in logged registrations.
import type { KeyHolder, KeyRing, ListedKey, Revision } from '#wit/hermes-signed-doc-api'
import type { Context } from '../../runtime/index.ts'
import { RECORDS_PER_READ, splitIntoChunks } from './batching.ts'
import { checkResultSize } from './errors.ts'
import { PREFIXES, readHead, readLog } from './records.ts'
import { readLatestRegistrations, readRegistrationAt } from './registrations.ts'

interface IndexedRevision {
  withoutKeys: Revision
  hasKeys: boolean
  findListedKeys(shortId: string): ListedKey[]
}

const ROLE_AND_ROTATION = /^(\d+)\/(\d+)$/
const KEY_BYTES = 100

/** Returns a function that finds a user's entries in the settings' `keys`, by binary search on the sorted names. */
export function createKeyLookup(keys: Readonly<Record<string, unknown>>): (shortId: string) => ListedKey[] {
  const names = Object.keys(keys).sort()
  return (shortId): ListedKey[] => {
    const [prefix, found] = [`${shortId}/`, [] as ListedKey[]]
    let [low, high] = [0, names.length]
    while (low < high) {
      const middle = (low + high) >>> 1
      if ((names[middle] as string) < prefix) low = middle + 1
      else high = middle
    }
    for (let name = names[low]; name?.startsWith(prefix); name = names[++low]) {
      const [[, role, rotation] = [], key] = [ROLE_AND_ROTATION.exec(name.slice(prefix.length)) ?? [], keys[name]]
      if (typeof key === 'string' && Number(role) <= 255 && Number(rotation) <= 65_535)
        found.push({ role: Number(role), rotation: Number(rotation), key })
    }
    return found
  }
}

function indexRevision(revision: Revision): IndexedRevision {
  const settings = JSON.parse(revision.value)
  const keys = settings?.keys
  if (typeof keys !== 'object' || keys === null)
    return { withoutKeys: revision, hasKeys: false, findListedKeys: () => [] }
  const withoutKeys = { since: revision.since, value: JSON.stringify({ ...settings, keys: undefined }) }
  return { withoutKeys, hasKeys: Object.keys(keys).length > 0, findListedKeys: createKeyLookup(keys) }
}

/** A fund that began in format 1 keeps a network name's letter case, but registrations are stored in lower case. */
function normalizeShortId(shortId: string): string {
  return shortId.replace(/^[^/]*/, (network) => network.toLowerCase())
}

export class SigningKeyProvider {
  /** Cached revisions by app name. Revisions are append-only while an app runs. */
  readonly #revisions = new Map<string, IndexedRevision[]>()

  clearCache({ app }: Context): void {
    this.#revisions.delete(app)
  }

  async readRevisionsWithoutKeys(context: Context, skipCount: number): Promise<Revision[]> {
    return (await this.#loadRevisions(context)).slice(skipCount).map(({ withoutKeys }) => withoutKeys)
  }

  async hasAnyKeys(context: Context): Promise<boolean> {
    const { registrations = 0 } = await readHead(context.data.unchecked)
    return registrations > 0 || (await this.#loadRevisions(context)).some(({ hasKeys }) => hasKeys)
  }

  async readKeyRings(context: Context, holders: KeyHolder[]): Promise<KeyRing[]> {
    // No conflict check is needed: a registration is immutable, and is logged before the documents that it affects.
    const [reader, revisions] = [context.data.unchecked, await this.#loadRevisions(context)]
    const rings: KeyRing[] = []
    let keyCount = 0
    for (const chunk of splitIntoChunks(holders, RECORDS_PER_READ)) {
      const shortIds = chunk.map(({ person }) => normalizeShortId(person))
      const latest = await readLatestRegistrations(reader, shortIds)
      for (const [index, { person, roles, asOf }] of chunk.entries()) {
        const hasRequestedRole = ({ role }: { role: number }): boolean => roles.includes(role)
        const settings = revisions.findLast(({ withoutKeys }) => withoutKeys.since <= asOf) ?? revisions[0]
        const registration = await readRegistrationAt(reader, shortIds[index] as string, latest[index], asOf)
        const [listed, registered] = [settings?.findListedKeys(person) ?? [], registration?.keys ?? []]
        rings.push({ listed: listed.filter(hasRequestedRole), registered: registered.filter(hasRequestedRole) })
        keyCount += listed.length + registered.length
      }
      checkResultSize('keys-of', keyCount * KEY_BYTES)
    }
    return rings
  }

  async #loadRevisions({ app, data }: Context): Promise<IndexedRevision[]> {
    const cached = this.#revisions.get(app) ?? []
    const added = await readLog<Revision>(data, PREFIXES.revisions, cached.length)
    const all = [...cached, ...added.map(indexRevision)]
    if (added.length > 0) this.#revisions.set(app, all)
    return all
  }
}
