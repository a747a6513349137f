// Finds the deadlines that a document missed, so that a sender does not mistake "accepted" for "counted".
import { DOCUMENT_TYPES, findDocumentType, isScope, type TypeName } from '../../../guest/shared/document-types.ts'
import { extendScopeChain, isCovered, listScopeChain, selectScope } from '../../../guest/shared/scope.ts'
import type { RawDocument } from '../../../host/extensions/signed-doc/index.ts'
import { type Reference, tryReadDocument, uuidTime } from '../../../host/formats/document/index.ts'
import { formatInstant } from '../../files/instant.ts'
import type { DeadlineReport } from '../directory/report.ts'
import type { DocumentIndex } from './document-index.ts'
import type { FundView } from './view.ts'

export interface MissedDeadlines {
  /** True if the document missed every deadline that covers it, so that it affects no decision. */
  late: boolean
  /** The names of the missed deadlines that cover the document, latest first. */
  missed: string[]
  /** A message for the sender. */
  warning: string
}

interface LinkedDocument extends Record<'parameters' | 'ref' | 'template', readonly Reference[]> {
  kind: TypeName | undefined
}

interface Coverage {
  /** When the document was accepted or, if it is not accepted, the caller's `time`. */
  acceptedAt: number
  /** For each scope that the document affects, the deadlines that cover it, in order of time. */
  deadlinesByScope: DeadlineReport[][]
}

const MAX_LISTED_DEADLINES = 10

/** The recursion ends because only links of an allowed type are followed, and those types form no cycle. */
function findScope(index: DocumentIndex, document: LinkedDocument | undefined): Reference | undefined {
  if (!document) return undefined
  return selectScope(document.parameters, (field) => {
    const [reference] = document[field]
    const target = reference && index.find(reference.id, reference.ver)
    const rule = document.kind && DOCUMENT_TYPES[document.kind].links[field]
    return target?.kind && rule?.targetTypes.includes(target.kind) ? findScope(index, target) : undefined
  })
}

/** Returns the IDs of `scope` and all its accepted ancestors. */
function listScopeIds(index: DocumentIndex, scope: Reference | undefined): string[] {
  const listChain = (start: Reference | undefined): string[] =>
    listScopeChain(start, ({ id, ver }) => findScope(index, index.find(id, ver)))
  return extendScopeChain(listChain(scope), (id) => {
    const latest = index.find(id)
    return isScope(latest?.kind) ? listChain(findScope(index, latest)) : undefined
  })
}

async function getCoverage(view: FundView, bytes: Uint8Array, time: number): Promise<Coverage | undefined> {
  const document = tryReadDocument(bytes)
  if (!('type' in document)) return undefined
  await view.refreshDocuments()
  const { documentIndex: index } = view
  const indexed = index.find(document.id, document.ver)
  const acceptedAt = indexed?.cid === document.cid ? indexed.accepted : time
  const deadlines = view.deadlines.toSorted((a, b) => a.at.localeCompare(b.at))
  const type = findDocumentType(document.type)
  if (!type?.affectsDecision) return { acceptedAt, deadlinesByScope: [deadlines] }
  const proposals =
    document.ref.length > 0
      ? document.ref.map(({ id, ver }) => index.find(id, ver))
      : [{ ...document, kind: type.name }]
  // Null stands for a proposal that has not arrived, which any deadline may cover.
  const scopes = new Set(proposals.map((proposal) => (proposal ? findScope(index, proposal) : null)))
  const deadlinesByScope = [...scopes].map((scope) => {
    if (scope === null) return deadlines
    const scopeIds = listScopeIds(index, scope)
    return deadlines.filter(({ parameters }) => isCovered(parameters, scopeIds))
  })
  return { acceptedAt, deadlinesByScope }
}

/** Returns the names of the deadlines that cover an accepted document and that it was in time for. */
export async function listMetDeadlines(view: FundView, { bytes, document }: RawDocument): Promise<string[]> {
  await view.refreshDeadlines()
  const { acceptedAt = 0, deadlinesByScope = [] } = (await getCoverage(view, bytes, Number.POSITIVE_INFINITY)) ?? {}
  const effectiveAt = Math.max(acceptedAt, document ? uuidTime(document.ver) : 0)
  return [...new Set(deadlinesByScope.flat())].filter(({ at }) => Date.parse(at) >= effectiveAt).map(({ name }) => name)
}

/**
 * Returns the deadlines that a document missed, or undefined if there are none. The document was accepted by `time`,
 * or else cannot be accepted before `time`.
 */
export async function findMissedDeadlines(
  view: FundView,
  { bytes, document }: RawDocument,
  time: number,
): Promise<MissedDeadlines | undefined> {
  if (!document || !findDocumentType(document.type)?.affectsDecision) return undefined
  const writtenAt = uuidTime(document.ver)
  await view.refreshDeadlinesIfStale()
  const isMissed = (at: string, acceptedAt: number): boolean => Date.parse(at) < Math.max(acceptedAt, writtenAt)
  if (!view.deadlines.some(({ at }) => isMissed(at, time))) return undefined
  const { acceptedAt = time, deadlinesByScope = [] } = (await getCoverage(view, bytes, time)) ?? {}
  const lateScopes = deadlinesByScope.flatMap((deadlines) => {
    const missed = deadlines.filter(({ at }) => isMissed(at, acceptedAt))
    return missed.length > 0 ? { missed, next: deadlines[missed.length] } : []
  })
  // For an action on several proposals, prefer to report a scope that has no deadline left.
  const reported = lateScopes.find(({ next }) => !next) ?? lateScopes[0]
  if (!reported) return undefined
  const missed = reported.missed.reverse().slice(0, MAX_LISTED_DEADLINES)
  const { name, at } = missed[0] as DeadlineReport
  const cause = acceptedAt > Date.parse(at) ? '' : `, since it is dated ${formatInstant(writtenAt)}`
  const effect = reported.next
    ? `It can count only from the deadline "${reported.next.name}" on.`
    : 'It does not count.'
  return {
    late: !reported.next,
    missed: missed.map((deadline) => deadline.name),
    warning: `It is too late for the deadline "${name}", ${at}${cause}. ${effect}`,
  }
}
