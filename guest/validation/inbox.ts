import { type Case, casesAsJson, judge, type Verdict } from 'hermes:signed-doc/api'
import type { Timestamp } from 'hermes:signed-doc/types'
import { runPrechecks } from '../rules/all.ts'
import { refreshSettings } from '../settings.ts'
import { ValidationContext } from './context.ts'
import { createInboxBatch, prefetchBatch, prefetchKeys } from './prefetch.ts'
import { rejectUnreadable, validateDocument } from './verdict.ts'

const BATCH_SIZE = 250

// A virtual clock does not advance during an event, so work is measured in units: a typical document costs about one.
const BATCH_COST = 10
const LINKS_PER_UNIT = 4
const BYTES_PER_UNIT = 32_768

/** Estimates a document's cost from its links, signers and payload, and the section target and form read for it. */
function estimateCost({ header, type, ref, reply, template }: ValidationContext): number {
  const linkCount = header.ref.length + header.template.length + header.reply.length + header.parameters.length
  const pairCount = type?.ownedThroughRef ? linkCount * header.signers.length : linkCount
  const targetBytes = header.section == null ? 0 : ((reply ?? ref)?.jsonSize ?? 0)
  const bytes = header.payloadSize + targetBytes + (template?.metadata.finalSchema?.length ?? 0)
  return Math.max(1, pairCount / LINKS_PER_UNIT, header.signers.length) + bytes / BYTES_PER_UNIT
}

/** Validates `entries` in order until the cost reaches `budget`, and returns the cost. */
function validateBatch(entries: Case[], budget: number): number {
  const batch = createInboxBatch()
  const contexts = entries.map((entry) => {
    const { content } = entry.arrival
    return content.tag === 'readable' ? new ValidationContext(content.val, entry, batch) : undefined
  })
  const readable = contexts.filter((context) => context !== undefined)
  prefetchKeys(batch, readable)
  for (const context of readable) runPrechecks(context)
  prefetchBatch(readable)
  const verdicts: Verdict[] = []
  let totalCost = 0
  for (let index = 0; index < entries.length && totalCost < budget; index++) {
    const entry = entries[index] as Case
    const context = contexts[index]
    const verdict = context ? validateDocument(context) : rejectUnreadable(entry)
    verdicts.push(verdict)
    totalCost += context ? estimateCost(context) : 1
    // The host built the rest of the batch on the verdict that it assumed, so a different verdict ends the batch.
    if (entry.arrival.assumed === (verdict.tag !== 'accepted')) break
  }
  judge(verdicts)
  batch.state.save()
  return totalCost
}

/** Validates about `batchLimit` typical documents that arrived by `until`. Returns true if it found none left. */
export function validateInbox(until: Timestamp, batchLimit: number): boolean {
  refreshSettings()
  for (let totalCost = 0; totalCost < batchLimit;) {
    const entries: Case[] = JSON.parse(casesAsJson(until, BATCH_SIZE))
    if (entries.length === 0) return true
    totalCost += BATCH_COST + validateBatch(entries, batchLimit)
  }
  return false
}
