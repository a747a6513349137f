// The JSON form of the receipt log. The API and an export write it, and a mirror and a replay parse it.

import type { QuarantineRecord, Receipt, ReplayOptions } from '../../../host/extensions/signed-doc/index.ts'
import { MAX_QUARANTINE_COUNT, MAX_REASON_LENGTH } from '../../../host/extensions/signed-doc/index.ts'
import { MAX_TAGGED_BYTES } from '../../../host/formats/document/index.ts'
import type { Field } from '../../files/field.ts'
import { formatInstant } from '../../files/instant.ts'

export type LoggedReceipt = Omit<Receipt, 'chain'>

export interface ReceiptJson {
  cid: string
  size: number
  arrived: string
  /** The time until which the document may stay pending. Null means no limit. */
  holdUntil: string | null
  /** If the entry is a registration, the short ID that it registers. */
  registration?: string
}

export interface QuarantineRecordJson extends Omit<QuarantineRecord, 'at'> {
  at: string
}

export interface ReplayOptionsJson {
  setAside: QuarantineRecordJson[]
  editionSince: string
}

export function toReceiptJson({ cid, size, arrived, holdUntil, registration }: LoggedReceipt): ReceiptJson {
  const expiry = holdUntil === undefined ? null : formatInstant(holdUntil)
  return { cid, size, arrived: formatInstant(arrived), holdUntil: expiry, registration }
}

export function toQuarantineRecordJson(record: QuarantineRecord): QuarantineRecordJson {
  return { ...record, at: formatInstant(record.at) }
}

export function toReplayOptionsJson({ setAside, editionSince }: ReplayOptions): ReplayOptionsJson {
  return { setAside: setAside.map(toQuarantineRecordJson), editionSince: formatInstant(editionSince) }
}

export function parseCid(field: Field): string {
  return field.match(/^bafirei[a-z2-7]{52}$/, 'a CID')[0]
}

export function parseDigest(field: Field): string {
  return field.match(/^[0-9a-f]{64}$/, 'a SHA-256 in hex')[0]
}

export function parseReceipt(field: Field): LoggedReceipt {
  const registration = field.member('registration').optional()
  return {
    cid: parseCid(field.member('cid')),
    size: field.member('size').number(0, MAX_TAGGED_BYTES + 1),
    arrived: field.member('arrived').instant(),
    holdUntil: field.member('holdUntil').orNull()?.instant(),
    registration: registration?.match(/^[\w.~-]{1,100}\/[\w-]{43}$/, 'a short id')[0],
  }
}

export function parseReplayOptions(field: Field): ReplayOptions {
  const records = field.member('setAside').items()
  if (records.length > MAX_QUARANTINE_COUNT) field.member('setAside').reject(`has over ${MAX_QUARANTINE_COUNT} entries`)
  const setAside = records.map((record) => ({
    cid: parseCid(record.member('cid')),
    position: record.member('position').number(),
    at: record.member('at').instant(),
    reason: record.member('reason').text().slice(0, MAX_REASON_LENGTH),
  }))
  return { setAside, editionSince: field.member('editionSince').instant() }
}

/** Returns a map from deadline name to decision digest. */
export function parseDecisionDigests(field: Field): Map<string, string> {
  const parseName = (decision: Field): string => decision.member('name').text().slice(0, 200)
  return new Map(field.items().map((decision) => [parseName(decision), parseDigest(decision.member('digest'))]))
}
