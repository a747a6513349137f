// A document is public even if it is not accepted. Reservations stop others from using its `id`, `ver` or signatures
// against its signers.
import type { Reference } from 'hermes:signed-doc/types'
import { uuidTime } from '../shared/time.ts'
import type { IdReservation } from '../stored-types.ts'
import type { ValidationContext } from './context.ts'
import { getReservationKey, getSignatureKey } from './state-cache.ts'

/** Large enough that no single signer can replace a document, and small enough to keep a reservation short. */
const MAX_RESERVATION_SIGNERS = 16
/** Limits the versions that a document reserves by reference, and the signers of each, to bound the stored state. */
const MAX_REFERENCE_RESERVATIONS = 4
/** Added to the pending timeout, so that a sender who is told of a missing document has time to send it. */
const GRACE_PERIOD_MS = 3_600_000

/** Stores each signature's first arrival time and, if `canReserve`, the CID of the first document that has it. */
function recordSignatures(context: ValidationContext, canReserve: boolean): void {
  const { header, batch, signatureRecords, arrived, entry } = context
  entry.marks.forEach((fingerprint, index) => {
    const previous = signatureRecords[index]
    if (previous && (previous.cid || !canReserve)) return
    const record = { at: previous?.at ?? arrived, cid: canReserve ? header.cid : undefined }
    batch.state.set(getSignatureKey(header, fingerprint), record)
  })
}

/**
 * Returns the missing versions that the document's signers claim to own. A version that only collaborators signed does
 * not identify the author, so it does not claim the first version.
 */
function findMissingOwnedVersions(context: ValidationContext): Reference[] {
  const { header, type } = context
  const missing = type?.ownedThroughRef ? context.getRefLinks().filter(({ found }) => !found) : []
  // Skip a later version without a locator: a collaborator may have signed it, who cannot be told from an impostor.
  const identified = missing.map(({ reference }) => reference).filter(({ id, ver, cid }) => id === ver || cid != null)
  const byAuthor = context.getSignerIds().some((shortId) => !header.collaborators?.includes(shortId))
  const claimsFirstVersion = header.ver > header.id && !context.first && byAuthor
  return claimsFirstVersion ? [{ id: header.id, ver: header.id }, ...identified] : identified
}

function reserveReferencedIds(context: ValidationContext): void {
  const { header, batch, firstArrived } = context
  const { holdUntil, asOf } = context.entry.arrival
  // A document from a directory has no pending timeout: it was not public earlier, and its signers chose the order.
  if (holdUntil == null) return
  // Count from the first arrival, so that resubmitting the document does not extend the reservation.
  const until = firstArrived + (holdUntil - asOf) + GRACE_PERIOD_MS
  const by = context.getSignerIds().slice(0, MAX_REFERENCE_RESERVATIONS)
  for (const version of findMissingOwnedVersions(context).slice(0, MAX_REFERENCE_RESERVATIONS)) {
    const previous = batch.state.get<IdReservation>(getReservationKey(version))
    if (until >= asOf && !(previous && isReservationActive(previous, asOf)))
      batch.state.set(getReservationKey(version), { by, cid: version.cid ?? undefined, source: header.cid, until })
  }
}

export function isReservationActive({ by, until }: IdReservation, time: number): boolean {
  return by.length > 0 && (until === undefined || time <= until)
}

/** Stores the reservations and signature records of a document that is rejected, pending or expired. */
export function reserveIds(context: ValidationContext): void {
  const { header, problems, reservation, batch } = context
  const canReserve = context.verified && !problems.has('conflict')
  // A document that reserves nothing matters later only if its signatures arrived before the time in its `ver`.
  if (!context.usesRulesV2 || !(canReserve || uuidTime(header.ver) > context.arrived)) return
  recordSignatures(context, canReserve)
  // A version from an unauthorized signer does not reserve its `id` and `ver`. Only re-encoded copies of that document
  // are rejected.
  const isUnauthorized = header.ver !== header.id && problems.has('not-owner')
  const wasHolder = reservation?.cid === header.cid && !reservation.source
  const key = getReservationKey(header)
  if (canReserve && !isUnauthorized)
    batch.state.set(key, { by: context.getSignerIds().slice(0, MAX_RESERVATION_SIGNERS), cid: header.cid })
  else if (!reservation || (isUnauthorized && wasHolder)) batch.state.set(key, { by: [] })
  if (canReserve && context.depth === 'full' && !problems.has('not-owner')) reserveReferencedIds(context)
}

/** Deletes the reservation and signature records of an accepted document, which no longer needs them. */
export function releaseReservation({ header, batch, reservation, entry }: ValidationContext): void {
  if (!reservation) return
  batch.state.set(getReservationKey(header), null)
  for (const fingerprint of entry.marks) batch.state.set(getSignatureKey(header, fingerprint), null)
}
