import type { ValidationContext } from '../validation/context.ts'
import { checkChain } from './chain.ts'
import { checkAcceptedConflict, checkReservation } from './conflict.ts'
import { checkContestTimes, checkContestWindow } from './contest.ts'
import { checkFields, checkKnownType, checkUnknownFields } from './fields.ts'
import { checkOwnership } from './ownership.ts'
import { checkParameters } from './parameters.ts'
import { checkPayload } from './payload.ts'
import { checkReferences } from './references.ts'
import { checkReply } from './reply.ts'
import { checkRole } from './role.ts'
import { checkSection } from './section.ts'
import { checkSignatures } from './signatures.ts'
import { checkHeaderSize, checkPayloadSize, expandPayload, isSmallDocument, limitPayload } from './size.ts'
import { checkVersion } from './version.ts'

/** Runs the rules that depend on no other document, and sets `context.depth` from their result. */
export function runPrechecks(context: ValidationContext): void {
  const { trusted, type, problems } = context
  if (!trusted) {
    checkKnownType(context)
    checkHeaderSize(context)
  }
  const isWithinLimits = problems.isEmpty || !problems.has('too-large')
  if (isWithinLimits) checkSignatures(context)
  if (type && isWithinLimits && !trusted) checkRole(context, type)
  if (!problems.isEmpty) context.depth = isWithinLimits && !trusted && isSmallDocument(context) ? 'light' : 'header'
  if (context.depth !== 'header') context.collectLinks()
  limitPayload(context)
}

/** Runs every remaining rule that `context.depth` allows, so that one verdict lists all problems. */
export function applyRules(context: ValidationContext): void {
  const { trusted, type } = context
  context.loadRelatedDocuments()
  if (context.depth === 'full') expandPayload(context)
  if (trusted) return void checkAcceptedConflict(context)
  checkPayloadSize(context)
  checkUnknownFields(context)
  checkAcceptedConflict(context)
  checkReservation(context)
  checkVersion(context)
  if (!type) return
  checkFields(context, type)
  // The remaining rules follow links or read payloads.
  if (context.depth === 'header') return
  checkOwnership(context, type)
  checkReferences(context)
  checkReply(context)
  checkSection(context, type)
  checkChain(context, type)
  checkParameters(context)
  checkPayload(context, type)
  checkContestTimes(context, type)
  checkContestWindow(context, type)
}
