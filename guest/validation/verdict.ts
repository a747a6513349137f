import type { Case, Problem, Verdict } from 'hermes:signed-doc/api'
import type { Defect } from 'hermes:signed-doc/types'
import { applyRules } from '../rules/all.ts'
import { UNSIGNED_MESSAGE } from '../rules/signatures.ts'
import { MISSING_DEPENDENCY_CODES } from '../shared/problem-codes.ts'
import { createDocumentMetadata, createIndexEntries } from './acceptance.ts'
import type { ValidationContext } from './context.ts'
import { releaseReservation, reserveIds } from './reservations.ts'

export const EXPIRED_PROBLEM: Problem = { code: 'expired', message: 'what it waited for was not accepted in time' }

export function rejectUnreadable({ arrival, setAside }: Case): Verdict {
  const { kind, message, unsigned } = arrival.content.val as Defect
  const problems: Problem[] = [{ code: setAside ? 'set-aside' : kind, message }]
  if (kind === 'field-missing') problems.unshift({ code: 'malformed', message })
  if (unsigned) problems.push({ code: 'unsigned', message: UNSIGNED_MESSAGE })
  return { tag: 'rejected', val: problems }
}

function acceptDocument(context: ValidationContext): Verdict {
  const metadata = createDocumentMetadata(context)
  context.accepted.add(context.header, context.type, metadata)
  releaseReservation(context)
  return { tag: 'accepted', val: { note: JSON.stringify(metadata), filings: createIndexEntries(context, metadata) } }
}

export function validateDocument(context: ValidationContext): Verdict {
  applyRules(context)
  const { arrived, asOf, holdUntil } = context.entry.arrival
  const hasTimedOut = holdUntil != null && holdUntil < asOf
  // A document that is requeued after its timeout gets the same verdict as from the sweep, and reserves nothing.
  if (hasTimedOut && asOf > arrived) {
    const missing = context.problems.list().filter(({ code }) => code.endsWith('-missing'))
    return { tag: 'expired', val: [...missing, EXPIRED_PROBLEM] }
  }
  if (context.problems.isEmpty) return acceptDocument(context)
  reserveIds(context)
  const problems = context.problems.list()
  if (!context.problems.hasOnly(MISSING_DEPENDENCY_CODES)) return { tag: 'rejected', val: problems }
  if (hasTimedOut) return { tag: 'expired', val: [...problems, EXPIRED_PROBLEM] }
  return { tag: 'pending', val: { problems, waitsFor: context.waitsFor } }
}
