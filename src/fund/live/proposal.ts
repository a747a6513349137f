// Builds the responses about one proposal: its versions, comments, moderation and card.
import type { ModerationType } from '../../../guest/shared/moderation.ts'
import { listCollaborators } from '../../../guest/shared/proposals.ts'
import { findRevokers, isRevoked, type RevokingVersion, toRevokes } from '../../../guest/shared/revocations.ts'
import { queryVisibleCollaborators, takeWithinBytes } from '../../../host/extensions/signed-doc/index.ts'
import { type SignedDocument, typeName, uuidTime } from '../../../host/formats/document/index.ts'
import { formatInstant } from '../../files/instant.ts'
import { type Moderation, readModerations } from '../directory/moderation.ts'
import type { IndexedDocument } from './document-index.ts'
import type { LiveFund } from './fund.ts'
import { getSmallPayloadSize, readSmallPayload } from './payloads.ts'
import type { ProposalSummary } from './proposal-status-cache.ts'

export interface PageInfo {
  /** The page index, from 0. */
  page: number
  limit: number
  total: number
}

export interface VersionResponse {
  ver: string
  cid: string
  written: string
  arrived: string
  signers: string[]
  revoked: boolean
  /** The first few signers of the version that revoked this one. */
  revokedBy: string[]
  /** The CID of the version's form. GET /api/draft/documents/{cid}/payload returns the JSON of a form or a version. */
  template: string | null
}

/** GET /api/draft/proposals/{id}?ver= */
export interface ProposalResponse extends ProposalSummary {
  /** Oldest first: the latest 1,000 versions or 4 MiB, plus the version `ver`. Empty if the proposal is hidden. */
  versions: VersionResponse[]
  /** The moderator's reason, if the proposal is hidden or disqualified by a moderator. */
  moderationReason: string | null
  /** The collaborators of the requested version, or else of `ver`, except those whose latest action is `hide`. */
  confirmed: string[]
  invited: string[]
}

/** The latest version of a comment. */
export interface CommentResponse {
  id: string
  cid: string
  author: string
  written: string
  /** The `ver` of the proposal version that the comment references. */
  on: string
  /** A JSON Pointer into the proposal or, in a reply, into the parent comment. */
  section: string | null
  replyTo: string | null
  hidden: 'moderated' | 'revoked' | null
  /** Null if hidden. Also null over 64 KiB, or once the page has 4 MiB of payloads: then fetch the payload by CID. */
  payload: unknown
}

/** GET /api/draft/proposals/{id}/comments?page=&limit= (at most 500), in order of acceptance, so parents come first. */
export interface CommentsResponse {
  comments: CommentResponse[]
  page: PageInfo
}

/** The input of the card renderer. `proposal`, `category` and `template` are complete signed documents. */
export interface CardRequest {
  summary: ProposalSummary
  /** Absent if the proposal is hidden. */
  proposal?: Uint8Array
  /** The proposal's nearest parameters document. */
  category?: Uint8Array
  /** A presentation template. */
  template?: Uint8Array
  /** Adds the title and the status if the template omits them. */
  labelled?: boolean
}

const MAX_VERSIONS = 1000
const MAX_REVOKERS = 4
/** Limits the versions' signers, or the comments' payloads, in one response. */
const MAX_RESPONSE_BYTES = 4 << 20

function compareNewestFirst(a: IndexedDocument, b: IndexedDocument): number {
  return a.ver + a.cid < b.ver + b.cid ? 1 : -1
}

function toRevokingVersion({ ver, revocations, signers }: IndexedDocument): RevokingVersion & { signers: string[] } {
  return { ver, revokes: toRevokes(revocations), signers }
}

async function readLatestModeration(
  { view, documents }: LiveFund,
  type: ModerationType,
  id: string,
): Promise<Moderation | undefined> {
  const candidates = view.documentIndex.getReferring(type, id)
  return (await readModerations(documents, type, id, candidates, view.rules.moderators)).at(-1)
}

async function isCommentModerated(fund: LiveFund, id: string): Promise<boolean> {
  return ((await readLatestModeration(fund, 'comment-moderation-action', id))?.action ?? 'restore') !== 'restore'
}

/** Returns true for any version of a hidden proposal, of a comment on a hidden proposal, or of a moderated comment. */
export async function isContentHidden(fund: LiveFund, { id, type, ref }: SignedDocument): Promise<boolean> {
  const kind = typeName(type)
  if (kind !== 'proposal' && kind !== 'proposal-comment') return false
  await fund.proposalStatuses.refresh()
  if (kind === 'proposal') return fund.proposalStatuses.isHidden(id)
  return ref.some((proposal) => fund.proposalStatuses.isHidden(proposal.id)) || isCommentModerated(fund, id)
}

/** Returns empty lists if the guest cannot respond, because any collaborator may have chosen to be hidden. */
async function getVisibleCollaborators(
  { app, view }: LiveFund,
  { id, author }: ProposalSummary,
  ver: string,
): Promise<Pick<ProposalResponse, 'confirmed' | 'invited'>> {
  const listed = listCollaborators(view.documentIndex.find(id, ver)?.collaborators ?? [], author)
  return (listed.length > 0 && (await queryVisibleCollaborators(app, id, listed))) || { confirmed: [], invited: [] }
}

export async function getProposalResponse(
  fund: LiveFund,
  id: string,
  requestedVer?: string,
): Promise<ProposalResponse | undefined> {
  await fund.proposalStatuses.refresh()
  const row = fund.proposalStatuses.get(id)
  if (!row) return undefined
  const { documentIndex } = fund.view
  const all = row.hidden ? [] : documentIndex.getVersions(id)
  const revokers = findRevokers(all.map(toRevokingVersion))
  const newestFirst = all.slice(-MAX_VERSIONS).reverse()
  const newest = takeWithinBytes(newestFirst, MAX_RESPONSE_BYTES, ({ signers }) => signers.join().length)
  const versions = all
    .filter(({ ver }, index) => index >= all.length - newest.length || ver === row.summary.ver)
    .map(({ ver, cid, signers, arrived, template: [form] }): VersionResponse => {
      const times = { written: formatInstant(uuidTime(ver)), arrived: formatInstant(arrived) }
      const template = (form && documentIndex.find(form.id, form.ver)?.cid) ?? null
      const revokedBy = revokers.get(ver)?.signers.slice(0, MAX_REVOKERS) ?? []
      return { ver, cid, ...times, signers, revoked: revokers.has(ver), revokedBy, template }
    })
  const moderated = row.hidden || row.summary.reason === 'moderated'
  const moderation = moderated ? await readLatestModeration(fund, 'proposal-moderation-action', id) : undefined
  const reason = moderation?.action === 'restore' ? undefined : moderation?.reason
  const shownVer = (row.hidden ? undefined : requestedVer) ?? row.summary.ver
  const visible = await getVisibleCollaborators(fund, row.summary, shownVer)
  return { ...row.summary, ...visible, versions, moderationReason: typeof reason === 'string' ? reason : null }
}

async function getCommentResponse(
  fund: LiveFund,
  first: IndexedDocument,
  withPayload: boolean,
): Promise<CommentResponse> {
  const latest = fund.view.documentIndex.find(first.id) ?? first
  const isModerated = await isCommentModerated(fund, first.id)
  const version = toRevokingVersion(latest)
  const hidden = isModerated ? 'moderated' : isRevoked(version, version) ? 'revoked' : null
  return {
    id: first.id,
    cid: latest.cid,
    author: first.signers[0] ?? '',
    written: formatInstant(uuidTime(latest.ver)),
    on: first.ref[0]?.ver ?? '',
    section: latest.section ?? null,
    // Use the first version's `reply`, because a later version could make the thread cyclic.
    replyTo: first.reply[0]?.id ?? null,
    hidden,
    payload: hidden || !withPayload ? null : await readSmallPayload(fund.documents, latest),
  }
}

export async function getCommentsResponse(
  fund: LiveFund,
  id: string,
  page: number,
  limit: number,
): Promise<CommentsResponse | undefined> {
  await fund.proposalStatuses.refresh()
  const row = fund.proposalStatuses.get(id)
  if (!row) return undefined
  const visible =
    row.hidden || row.summary.status === 'revoked' ? [] : fund.view.documentIndex.getReferring('proposal-comment', id)
  const firstVersions = visible.filter((comment) => comment.ver === comment.id)
  const requested = firstVersions.slice(page * limit, (page + 1) * limit)
  const getSize = (first: IndexedDocument): number =>
    getSmallPayloadSize(fund.view.documentIndex.find(first.id) ?? first)
  const { length } = takeWithinBytes(requested, MAX_RESPONSE_BYTES, getSize)
  const comments = await Promise.all(
    requested.map((document, index) => getCommentResponse(fund, document, index < length)),
  )
  return { comments, page: { page, limit, total: firstVersions.length } }
}

/** Finds the newest presentation template called `name`, in the nearest of `scopeIds` that has one. */
async function findCardTemplate(
  { view: { documentIndex }, documents }: LiveFund,
  name: string,
  scopeIds: string[],
): Promise<IndexedDocument | undefined> {
  const latest = documentIndex
    .getByKind('presentation-template')
    .filter((version) => documentIndex.find(version.id) === version)
  for (const scopeId of scopeIds)
    for (const template of latest.filter(({ parameters }) => parameters[0]?.id === scopeId).sort(compareNewestFirst))
      if (((await readSmallPayload(documents, template)) as { name?: unknown } | null)?.name === name) return template
  return undefined
}

export async function createCardRequest(fund: LiveFund, id: string, name: string): Promise<CardRequest | undefined> {
  await fund.proposalStatuses.refresh()
  const row = fund.proposalStatuses.get(id)
  if (!row) return undefined
  const { summary, scopeIds, hidden } = row
  if (hidden) return { summary }
  const scope = fund.view.documentIndex.find(scopeIds[0] ?? '')
  const cids = [summary, scope, await findCardTemplate(fund, name, scopeIds)].map((document) => document?.cid ?? '')
  const [proposal, category, template] = await fund.documents.readBodies(cids)
  return { summary, proposal, category, template }
}
