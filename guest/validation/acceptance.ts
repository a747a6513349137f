// Builds the metadata and the index entries that are stored when a document is accepted.
import { type Filing, payloadText, type Test } from 'hermes:signed-doc/api'
import type { Header, Person, Uuid } from 'hermes:signed-doc/types'
import { readContestWindow } from '../rules/contest.ts'
import { getScope } from '../rules/parameters.ts'
import { hasJsonPayload, isScope, type TypeName } from '../shared/document-types.ts'
import { PARAMETERS_INDEX, PROPOSALS_INDEX } from '../shared/indexes.ts'
import { MODERATION_INDEXES, type ModerationEntry, type ModerationType } from '../shared/moderation.ts'
import { listCollaborators } from '../shared/proposals.ts'
import { toRevokes } from '../shared/revocations.ts'
import { createActionSchema, MODERATION_ACTIONS, SUBMISSION_ACTIONS } from '../shared/schemas.ts'
import { uuidTime } from '../shared/time.ts'
import type { Timing } from '../shared/timing.ts'
import type { DocumentMetadata, ProposalEntry, SubmissionEntry, VersionMetadata } from '../stored-types.ts'
import type { AcceptedDocument } from './accepted-document-cache.ts'
import type { Link, ValidationContext } from './context.ts'
import { deriveFinalSchema } from './final-schema.ts'

const ACTIONS_BY_TYPE: Readonly<Partial<Record<TypeName, readonly string[]>>> = {
  'proposal-submission-action': SUBMISSION_ACTIONS,
  'proposal-moderation-action': MODERATION_ACTIONS,
  'comment-moderation-action': MODERATION_ACTIONS,
}
/** The largest difference between the time in `ver` and the arrival time that a correct clock and the network cause. */
const MAX_CLOCK_SKEW_MS = 2000
/** A `ver` that leads its first arrival by less is treated as a fast clock: no signer reverses an action that soon. */
const MIN_RESUBMISSION_LEAD_MS = 5000

function createActionTest(action: string): Test {
  return { tag: 'fits-schema', val: createActionSchema(action) }
}

/** Returns the payload tests that building the metadata and index entries needs. They do not affect the verdict. */
export function listAcceptanceTests(header: Header, typeName: TypeName, template?: AcceptedDocument): Test[] {
  if (!hasJsonPayload(header)) return []
  const finalSchema = template?.metadata.finalSchema
  if (finalSchema) return [{ tag: 'fits-schema', val: finalSchema }]
  return header.shortPayload == null ? (ACTIONS_BY_TYPE[typeName]?.map(createActionTest) ?? []) : []
}

/** Returns the payload's `action` if it is in `actions`. The host tests a long payload, because anyone may send one. */
function readAction<Action extends string>(context: ValidationContext, actions: readonly Action[]): Action | undefined {
  const { header, batch } = context
  if (!hasJsonPayload(header)) return undefined
  if (header.shortPayload == null)
    return actions.find((action) => batch.payloadChecks.get(header.cid, createActionTest(action)).tag === 'passed')
  const value: unknown = JSON.parse(header.shortPayload)?.action
  return actions.find((action) => action === value)
}

export function createDocumentMetadata(context: ValidationContext): DocumentMetadata {
  const { header, type, latest, template } = context
  const author = latest?.metadata.author ?? (header.signers[0]?.person as Person)
  const metadata: DocumentMetadata = { author, under: getScope(context) }
  if (type?.name === 'proposal-form-template' && hasJsonPayload(header))
    metadata.finalSchema = deriveFinalSchema(payloadText(header.cid))
  if (type?.name === 'contest-parameters') metadata.window = readContestWindow(header)
  if (type?.name === 'proposal' && template?.metadata.finalSchema) {
    const [test] = listAcceptanceTests(header, type.name, template)
    if (!test || context.batch.payloadChecks.get(header.cid, test).tag !== 'passed') metadata.incomplete = true
  }
  return metadata
}

function createVersionMetadata({ header, accepted }: ValidationContext, metadata: DocumentMetadata): VersionMetadata {
  const { collaborators, revocations } = header
  return {
    author: metadata.author,
    under: accepted.getScopeChain(metadata.under),
    listed: collaborators ? listCollaborators(collaborators, metadata.author) : undefined,
    revokes: toRevokes(revocations),
    incomplete: metadata.incomplete,
  }
}

function computeTiming({ header, arrived, firstArrived }: ValidationContext): Timing {
  const leadMs = uuidTime(header.ver) - firstArrived
  if (Math.abs(leadMs) <= MAX_CLOCK_SKEW_MS) return { since: firstArrived + Math.min(leadMs, 0) }
  return leadMs > MIN_RESUBMISSION_LEAD_MS && firstArrived < arrived ? { revived: firstArrived } : {}
}

function createProposalEntry(proposalId: Uuid, entry: ProposalEntry): Filing {
  return { index: PROPOSALS_INDEX, key: proposalId, note: JSON.stringify(entry) }
}

function createSubmissionEntries(context: ValidationContext): Filing[] {
  const action = readAction(context, SUBMISSION_ACTIONS)
  if (!action) return []
  const [by, timing] = [context.getSignerIds(), computeTiming(context)]
  // If an action references two versions of one proposal, the later version applies.
  const linksByProposal = new Map<Uuid, Link>()
  for (const link of context.getRefLinks())
    if (link.reference.ver > (linksByProposal.get(link.reference.id)?.reference.ver ?? ''))
      linksByProposal.set(link.reference.id, link)
  return [...linksByProposal.values()].map(({ reference, target }) => {
    const entry: SubmissionEntry = { is: 'submission', action, by, on: reference.ver, ...timing }
    if (action === 'final' && target && by.includes(target.metadata.author))
      entry.submits = { cid: target.cid, author: target.metadata.author }
    return createProposalEntry(reference.id, entry)
  })
}

/** Indexes any signer's action, because the settings at the deadline determine who is a moderator. */
function createModerationEntries(context: ValidationContext, type: ModerationType): Filing[] {
  const action = readAction(context, MODERATION_ACTIONS)
  const target = context.header.ref[0]
  if (!action || !target) return []
  const entry: ModerationEntry = { is: 'moderation', action, by: context.getSignerIds(), ...computeTiming(context) }
  return [{ index: MODERATION_INDEXES[type], key: target.id, note: JSON.stringify(entry) }]
}

/** Creates a document's index entries. They contain all that a decision needs, so it reads no header or payload. */
export function createIndexEntries(context: ValidationContext, metadata: DocumentMetadata): Filing[] {
  const { header, type, accepted } = context
  if (!type) return []
  if (type.name === 'proposal') {
    const version = createVersionMetadata(context, metadata)
    return [createProposalEntry(header.id, { is: 'version', ...version, ...computeTiming(context) })]
  }
  if (type.name === 'proposal-submission-action') return createSubmissionEntries(context)
  if (type.name === 'proposal-moderation-action' || type.name === 'comment-moderation-action')
    return createModerationEntries(context, type.name)
  if (isScope(type.name))
    return [{ index: PARAMETERS_INDEX, key: header.id, note: JSON.stringify(accepted.getScopeChain(metadata.under)) }]
  return []
}
