// Limits that keep a document's validation cost proportional to its size. The host has separate limits on decoding.
import { openPayload } from 'hermes:signed-doc/api'
import { getLinkRule, LINK_FIELDS, MAX_SHORT_PAYLOAD_BYTES } from '../shared/document-types.ts'
import type { ValidationContext } from '../validation/context.ts'
import { quoteText } from '../validation/problems.ts'
import { isSelfRevoking } from './payload.ts'

const MIB = 1 << 20
/** Limits signers × document size, because each signature hashes the whole document. */
const MAX_HASHED_BYTES = 16 * MIB
/** Limits signers × `ref` targets, because ownership is checked and indexed for each pair. */
const MAX_REF_PAIRS = 2000
/** A network name of 100 characters, a slash and a key. */
const MAX_SHORT_ID_LENGTH = 144
const MAX_SECTION_LENGTH = 4096
const MAX_PAYLOAD_BYTES = 8 * MIB
const MAX_UNTEMPLATED_PAYLOAD_BYTES = 2 * MIB

const MAX_SMALL_LIST_LENGTH = 8
const MAX_SMALL_PAYLOAD_BYTES = 4096

function reportLimit(context: ValidationContext, description: string, limit: number): void {
  context.addProblem('too-large', `${description}; the limit is ${limit}`)
}

function isTooLong(shortId: string): boolean {
  return shortId.length > MAX_SHORT_ID_LENGTH
}

export function checkHeaderSize(context: ValidationContext): void {
  if (!context.usesRulesV2) return
  const { signers, ref, collaborators, section } = context.header
  const signerCount = signers.length
  const { size } = context.entry
  const bytes = signerCount * size
  const pairs = signerCount * ref.length
  if (bytes > MAX_HASHED_BYTES)
    reportLimit(context, `${signerCount} signatures on ${size} bytes make ${bytes} bytes to check`, MAX_HASHED_BYTES)
  if (context.type?.ownedThroughRef && pairs > MAX_REF_PAIRS)
    reportLimit(context, `${signerCount} signers and ${ref.length} references make ${pairs} pairs`, MAX_REF_PAIRS)
  let longId = collaborators?.find(isTooLong)
  for (const { person: shortId } of signers) if (isTooLong(shortId)) longId = shortId
  if (longId)
    reportLimit(context, `the short id ${quoteText(longId)} has ${longId.length} characters`, MAX_SHORT_ID_LENGTH)
  if (section != null && section.length > MAX_SECTION_LENGTH)
    reportLimit(context, `section has ${section.length} characters`, MAX_SECTION_LENGTH)
}

/** Returns true if the document is small enough for validation depth `light`. */
export function isSmallDocument({ header, entry: { unopened } }: ValidationContext): boolean {
  if (unopened || header.payloadSize > MAX_SMALL_PAYLOAD_BYTES || header.signers.length > MAX_SMALL_LIST_LENGTH)
    return false
  return LINK_FIELDS.every((field) => header[field].length <= MAX_SMALL_LIST_LENGTH)
}

/** Returns the payload limit in bytes. It is lower if no template constrains the payload. */
function getPayloadLimit(context: ValidationContext): number {
  const { header, type } = context
  if (!type || context.trusted || !(context.usesRulesV2 || type.name === 'contest-parameters')) return MAX_PAYLOAD_BYTES
  const hasTemplate =
    header.template.length > 0 && getLinkRule(type, header, 'template') && !type.isForm && !isSelfRevoking(header, type)
  return type.maxPayloadBytes ?? (hasTemplate ? MAX_PAYLOAD_BYTES : MAX_UNTEMPLATED_PAYLOAD_BYTES)
}

/** Marks a payload over its limit as `too-large`, as the host does for its own limit, so that no rule reads it. */
export function limitPayload(context: ValidationContext): void {
  const { header } = context
  if (header.payloadSize <= MAX_SHORT_PAYLOAD_BYTES) return
  const limit = getPayloadLimit(context)
  if (header.payloadSize <= limit) return
  header.payload = 'too-large'
  header.payloadFault = `the payload has ${header.payloadSize} bytes, and that of ${context.type?.label} may have ${limit}`
}

/** Has the host decompress a payload that it left unopened because it is far larger than the document. */
export function expandPayload(context: ValidationContext): void {
  if (context.entry.unopened) Object.assign(context.header, openPayload(context.header.cid, getPayloadLimit(context)))
}

export function checkPayloadSize(context: ValidationContext): void {
  const { payload, payloadFault } = context.header
  const isSizeKnown = context.depth === 'full' || !context.entry.unopened
  if (payload === 'too-large' && isSizeKnown)
    context.addProblem('too-large', payloadFault ?? 'the payload is too large')
}
