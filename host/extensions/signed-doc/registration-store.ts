import type { AppData, DataReader } from '../../runtime/index.ts'
import { RECORDS_PER_READ, splitIntoChunks } from './batching.ts'
import { type Registration, toRegistrationEntry } from './raw-documents.ts'
import { appendEntries } from './receipts.ts'
import { KEYS, type RegistrationRecord, SIGNED_DOC } from './records.ts'
import { readLatestRegistrations } from './registrations.ts'

/** Returns whether `registration` should replace the user's `latest`. `wasLogged` means that its CID is in the log. */
type RegistrationFilter = (
  registration: Registration,
  latest: RegistrationRecord | undefined,
  wasLogged: boolean,
) => boolean

async function filterNewer(
  reader: DataReader,
  registrations: readonly Registration[],
  isNewer: RegistrationFilter,
): Promise<Registration[]> {
  const newer: Registration[] = []
  for (const chunk of splitIntoChunks(registrations, RECORDS_PER_READ)) {
    const shortIds = chunk.map(({ person }) => person)
    const latest = await readLatestRegistrations(reader, shortIds)
    const logged = await reader.getMany<true>(chunk.map(({ cid }) => KEYS.loggedRegistration(cid)))
    newer.push(...chunk.filter((registration, index) => isNewer(registration, latest[index], logged[index] === true)))
  }
  return newer
}

/** Gives host code access to one app's registrations, outside the app's events. */
export class RegistrationStore {
  readonly #app: AppData
  readonly #reader: DataReader

  constructor(app: AppData) {
    this.#app = app
    this.#reader = app.read({ name: SIGNED_DOC })
  }

  readLatest(shortIds: readonly string[]): Promise<(RegistrationRecord | undefined)[]> {
    return readLatestRegistrations(this.#reader, shortIds)
  }

  /** Returns the registrations that `appendNewer` would log. */
  filterNewer(registrations: readonly Registration[], isNewer: RegistrationFilter): Promise<Registration[]> {
    return filterNewer(this.#reader, registrations, isNewer)
  }

  /** Logs the registrations that pass `isNewer` as arriving now, in one commit. */
  appendNewer(registrations: readonly Registration[], isNewer: RegistrationFilter): Promise<void> {
    return this.#app.transact({ name: SIGNED_DOC }, async (context) => {
      const [newer, now] = [await filterNewer(context.data, registrations, isNewer), context.now()]
      for (const { cid, bytes } of newer) context.data.putBlob(cid, bytes)
      const entries = newer.map((registration) => toRegistrationEntry(registration, now))
      if (entries.length > 0) await appendEntries(context, entries)
    })
  }
}
