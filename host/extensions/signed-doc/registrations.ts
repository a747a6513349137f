// Registry responses. Each is an entry of the receipt log, and applies to the documents that are validated after it.
import type { RegisteredKey } from '#wit/hermes-signed-doc-api'
import type { DataReader, DataWriter } from '../../runtime/index.ts'
import { RECORDS_PER_READ, splitIntoChunks } from './batching.ts'
import { KEYS, type RegistrationRecord } from './records.ts'

/** The short ID and keys that were parsed from a registry's response. */
export interface RegisteredKeys {
  person: string
  keys: RegisteredKey[]
}

export async function readLatestRegistrations(
  reader: DataReader,
  shortIds: readonly string[],
): Promise<(RegistrationRecord | undefined)[]> {
  const records: (RegistrationRecord | undefined)[] = []
  for (const chunk of splitIntoChunks(shortIds, RECORDS_PER_READ))
    records.push(...(await reader.getMany<RegistrationRecord>(chunk.map(KEYS.registration))))
  return records
}

/** Returns the user's registration that was in effect at `time`. `latest` is the user's latest registration. */
export async function readRegistrationAt(
  reader: DataReader,
  shortId: string,
  latest: RegistrationRecord | undefined,
  time: number,
): Promise<RegistrationRecord | undefined> {
  if (!latest || latest.arrived <= time) return latest
  const after = KEYS.earlierRegistration(shortId, Math.floor(time) + 1)
  const prefix = `${KEYS.registration(shortId)}/`
  return (await reader.scan<RegistrationRecord>({ prefix, after, reverse: true, limit: 1 }))[0]?.[1]
}

/** Indexes the registrations in the new `entries`. The caller must have read the head, which serializes writers. */
export async function indexRegistrations(
  data: DataWriter,
  entries: readonly { cid: string; arrived: number; registered?: RegisteredKeys }[],
): Promise<void> {
  const logged = entries.flatMap(({ cid, arrived, registered }) => (registered ? { ...registered, cid, arrived } : []))
  const shortIds = logged.map(({ person }) => person)
  const stored = await readLatestRegistrations(data.unchecked, shortIds)
  const latest = new Map(shortIds.map((person, index) => [person, stored[index]]))
  for (const { person, cid, arrived, keys } of logged) {
    const previous = latest.get(person)
    if (previous) data.put(KEYS.earlierRegistration(person, previous.arrived), previous)
    data.put(KEYS.loggedRegistration(cid), true)
    latest.set(person, { cid, arrived, keys })
    data.put(KEYS.registration(person), latest.get(person))
  }
}
