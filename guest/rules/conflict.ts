import type { Person } from 'hermes:signed-doc/types'
import type { IdReservation } from '../stored-types.ts'
import type { ValidationContext } from '../validation/context.ts'
import { formatVersion } from '../validation/problems.ts'
import { isReservationActive } from '../validation/reservations.ts'

export function checkAcceptedConflict(context: ValidationContext): void {
  const { header, latest } = context
  if (!latest || latest.ver < header.ver) return
  const holder = latest.ver === header.ver ? latest : context.accepted.find(header.id, header.ver)
  if (holder) context.addProblem('conflict', `id ${formatVersion(header)} is held by other bytes, ${holder.cid}`)
}

/** No later document can resolve such a conflict, so the rules that follow links are skipped. */
function rejectAsConflict(context: ValidationContext, message: string): void {
  context.addProblem('conflict', message)
  context.depth = 'header'
}

/** Rejects a re-encoded copy of an unaccepted document, and a document whose `id` and `ver` are reserved for others. */
export function checkReservation(context: ValidationContext): void {
  const { header, reservation } = context
  if (!reservation || !context.verified || context.problems.has('conflict')) return
  const version = formatVersion(header)
  const original = context.signatureRecords.find((record) => record?.cid && record.cid !== header.cid)?.cid
  if (original) {
    rejectAsConflict(context, `it has a signature of ${original}, which came first and holds id ${version}`)
    return
  }
  if (reservation.cid === header.cid || !isReservationActive(reservation, context.entry.arrival.asOf)) return
  const signerIds = context.getSignerIds()
  const absent = reservation.by.filter((shortId) => !signerIds.includes(shortId))
  if (absent.length === 0 || (reservation.source && !isReservationBinding(context, reservation, absent))) return
  const { source, cid } = reservation
  const holder = source ? `${source}, which came first, names it` : `${cid} came first`
  rejectAsConflict(context, `id ${version} is held for ${absent[0]}, because ${holder}`)
}

/** Returns true if a reservation by reference binds a document that the reserving signers `absent` did not sign. */
function isReservationBinding(context: ValidationContext, { by, cid }: IdReservation, absent: Person[]): boolean {
  const { header, first } = context
  // Only the author and collaborators can sign a later version anyway, so only the author's reservation applies.
  if (header.ver !== header.id) return first !== undefined && absent.includes(first.metadata.author)
  if (cid !== undefined) return true
  // Without a locator, the reserving signers may be either the document's author or its collaborators.
  return absent.length === by.length && !by.some((shortId) => header.collaborators?.includes(shortId))
}
