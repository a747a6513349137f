// Finds the registrations that must be logged with a directory's documents.

import type { DocumentStore, Registration } from '../../../../host/extensions/signed-doc/index.ts'
import { peekSignatures } from '../../../../host/formats/document/index.ts'
import type { ImportListener } from '../import.ts'
import type { Rules } from '../settings.ts'
import { hasKey, type Kid, lookUpKids, type Registry } from './registry.ts'
import { isNewerRegistration } from './response.ts'
import type { SavedRegistrations } from './saved.ts'

export interface KeySources {
  saved: SavedRegistrations
  registry?: Registry
}

export const REGISTRY_TRUST_NOTE =
  "Registered keys rest on the registry's word: Horae does not check them against the chain."

/** Returns the key ID of each signature of a document, without verifying it. */
export function getKids(bytes: Uint8Array): Kid[] {
  const signatures = peekSignatures(bytes)?.signatures ?? []
  return signatures.map(({ kid: { shortId, role, rotation } }) => ({ person: shortId, role, rotation }))
}

export function formatKid({ person, role, rotation }: Kid): string {
  return `${person}/${role}/${rotation}`
}

/** Returns the `registrations` that are newer than those in the log. */
export function filterNewerRegistrations(
  documents: DocumentStore,
  registrations: readonly Registration[],
): Promise<Registration[]> {
  return documents.registrations.filterNewer(registrations, isNewerRegistration)
}

export function getSavedRegistrations(saved: SavedRegistrations, kids: readonly Kid[]): Registration[] {
  return [...new Set(kids.map(({ person }) => person))].flatMap((shortId) => saved.get(shortId) ?? [])
}

/**
 * Returns the registrations of the users in `kids`. The registry is queried only for kids that neither fund.json nor a
 * saved registration covers, so that a fund can start while the registry is unavailable.
 */
export async function resolveRegistrations(
  { saved, registry }: KeySources,
  kids: readonly Kid[],
  { admins, keys }: Rules,
  { onProgress }: ImportListener,
): Promise<Registration[]> {
  const registrations = new Map(getSavedRegistrations(saved, kids).map((item) => [item.person, item]))
  if (!registry) return [...registrations.values()]
  const unresolvedKids = kids.filter(
    (kid) => !admins.includes(kid.person) && !(formatKid(kid) in keys) && !hasKey(registrations.get(kid.person), kid),
  )
  const remedy =
    "The directory's new documents were not imported. Start again when the registry is available, or without --registry"
  let completedCount = 0
  await lookUpKids(registry, unresolvedKids, remedy, (registration, total) => {
    if (registration && isNewerRegistration(registration, registrations.get(registration.person)))
      registrations.set(registration.person, registration)
    onProgress?.('Looking up keys', ++completedCount, total)
  })
  return [...registrations.values()]
}
