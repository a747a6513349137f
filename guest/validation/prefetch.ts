import { listPayloadTests } from '../rules/payload.ts'
import { getSectionTarget } from '../rules/section.ts'
import { getLinkRule } from '../shared/document-types.ts'
import { isPointer } from '../shared/json-pointer.ts'
import { listAcceptanceTests } from './acceptance.ts'
import { AcceptedDocumentCache } from './accepted-document-cache.ts'
import type { InboxBatch, ValidationContext } from './context.ts'
import { PayloadCheckCache } from './payload-check-cache.ts'
import { SignerKeyCache } from './signer-key-cache.ts'
import { getReservationKey, getSignatureKey, StateCache } from './state-cache.ts'

/** A longer schema is not prefetched, because its text is copied to the host once for each document. */
const MAX_PREFETCHED_SCHEMA_LENGTH = 32_768

/** A larger `section` target is not prefetched: even a small comment can make the host read its payload again. */
const MAX_PREFETCHED_TARGET_BYTES = 128 * 1024

export function createInboxBatch(): InboxBatch {
  return {
    accepted: new AcceptedDocumentCache(),
    payloadChecks: new PayloadCheckCache(),
    state: new StateCache(),
    keys: new SignerKeyCache(),
  }
}

/** Call it before `runPrechecks` and `prefetchBatch`, because the keys determine each document's validation depth. */
export function prefetchKeys({ keys }: InboxBatch, contexts: readonly ValidationContext[]): void {
  if (!keys.hasKeys) return
  for (const context of contexts)
    for (const signer of context.header.signers) keys.prefetch(signer, context.entry.arrival.asOf)
}

function prefetchLinks(context: ValidationContext): void {
  const { header, type, accepted } = context
  accepted.prefetch(header.id)
  if (header.ver !== header.id) accepted.prefetch(header.id, header.id)
  context.batch.state.prefetch(getReservationKey(header))
  for (const { field, reference } of context.links) {
    accepted.prefetch(reference.id, reference.ver)
    if (field === 'ref' && type?.ownedThroughRef) accepted.prefetch(reference.id)
  }
}

function prefetchPayloadChecks(context: ValidationContext, earlier: ReadonlyMap<string, ValidationContext>): void {
  const { header, type, accepted, batch } = context
  if (!type || context.depth === 'header') return
  // Ignore a template in the same batch: it may be rejected, and anyone could make the host run it on many payloads.
  const templateReference = getLinkRule(type, header, 'template') && header.template[0]
  const found = templateReference && accepted.find(templateReference.id, templateReference.ver)
  const template = found?.type?.isForm ? found : undefined
  for (const test of listPayloadTests(context, type, template)) batch.payloadChecks.prefetch(header.cid, test)
  if (context.depth !== 'full') return
  if ((template?.metadata.finalSchema?.length ?? 0) <= MAX_PREFETCHED_SCHEMA_LENGTH)
    for (const test of listAcceptanceTests(header, type.name, template)) batch.payloadChecks.prefetch(header.cid, test)

  const pointer = header.section
  const target =
    pointer != null && isPointer(pointer) && type.extraFields?.includes('section') && getSectionTarget(header)
  if (!target) return
  const [stored, inBatch] = [accepted.find(target.id, target.ver), earlier.get(target.id + target.ver)?.header]
  const [cid, size] = stored ? [stored.cid, stored.jsonSize] : [inBatch?.cid, inBatch?.payloadSize]
  if (cid && size && size <= MAX_PREFETCHED_TARGET_BYTES)
    batch.payloadChecks.prefetch(cid, { tag: 'has-pointer', val: pointer })
}

/**
 * Queues the lookups that the batch will probably need, so that they take few host calls. A lookup that was not queued
 * takes an extra call, so a wrong prediction costs time and never changes a verdict.
 */
export function prefetchBatch(contexts: readonly ValidationContext[]): void {
  for (const context of contexts) prefetchLinks(context)
  const earlier = new Map<string, ValidationContext>()
  for (const context of contexts) {
    const { header, batch } = context
    if (batch.state.get(getReservationKey(header)))
      for (const fingerprint of context.entry.marks) batch.state.prefetch(getSignatureKey(header, fingerprint))
    prefetchPayloadChecks(context, earlier)
    earlier.set(header.id + header.ver, context)
  }
}
