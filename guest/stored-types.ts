// The JSON that the app stores. Later releases must read it: add only optional properties, and never rename a property
// or change its meaning. shared/indexes.ts names the indexes.
import type { Cid, Person, Timestamp, Uuid, Version } from 'hermes:signed-doc/types'
import type { ModerationEntry, ModerationState } from './shared/moderation.ts'
import type { SubmissionAction } from './shared/schemas.ts'
import type { Timing } from './shared/timing.ts'

/** Stored with every accepted document. */
export interface DocumentMetadata {
  /** The first signer of the first version. */
  author: Person
  /** The document's scope, whether it references the parameters directly or inherits them. */
  under?: Version
  /** On a proposal form: a JSON Schema that requires the optional sections which a final proposal must fill. */
  finalSchema?: string
  /** On a proposal that does not satisfy its form's `finalSchema`. */
  incomplete?: true
  /** On contest parameters. */
  window?: ContestWindow
}

/** Both ends are inclusive. */
export interface ContestWindow {
  start: Timestamp
  end: Timestamp
}

export interface VersionMetadata extends Timing {
  author: Person
  /** The scope chain: the IDs of the version's parameters and their ancestors, nearest first. */
  under: Uuid[]
  /** The version's collaborators, without the author. */
  listed?: Person[]
  /** The `ver` values that this version revokes, or `true` for every version. */
  revokes?: true | Uuid[]
  incomplete?: true
}

export interface ProposalVersion extends VersionMetadata {
  ver: Uuid
  cid: Cid
}

export interface SubmissionEntry extends Timing {
  is: 'submission'
  action: SubmissionAction
  by: Person[]
  /** The `ver` of the proposal version that the action references. */
  on: Uuid
  /** The referenced version. Set only if this is the author's `final` action. */
  submits?: Pick<ProposalVersion, 'cid' | 'author'>
  /** Format 1 stored this full copy of the version's entry instead of `submits`. */
  version?: ProposalVersion
}

export type ProposalEntry = ({ is: 'version' } & VersionMetadata) | SubmissionEntry | ModerationEntry

/** The state of one proposal after the index entries that have been applied so far. */
export interface ProposalHistory extends ModerationState {
  id: Uuid
  latest?: ProposalVersion
  /** Each signer's latest action. */
  actions: Record<Person, Pick<SubmissionEntry, 'action' | 'on' | 'since'>>
  /** The number of signers with an action. Over a limit, `actions` omits some, and a rescan is needed. */
  actors?: number
  /** During such a rescan: the only signers whose actions are recorded. */
  only?: Record<Person, true>
  /** The version that the author's latest `final` action references. */
  submitted?: Pick<ProposalVersion, 'ver' | 'cid'>
  /** The author's latest `final` action. */
  submittedBy?: { ver: Uuid; cid: Cid }
}

/** The position of a decision that spans several events. */
export interface DecisionCursor {
  /** The key of the next page of the proposals index. Absent at the start of a pass. */
  after?: string
  /** With `finalsPerAuthor`: the first pass, which assigns the quota slots, is complete. */
  placed?: true
  /** The partial history of the proposal in which the last page ended. */
  open?: ProposalHistory
}

/** App state that reserves an `id` and `ver` until a document with them is accepted. */
export interface IdReservation {
  /** The signers for whom they are reserved. Empty if nothing is reserved and only `SignatureRecord`s are stored. */
  by: Person[]
  /** The CID of the reserving document or, if `source` is set, the CID in its locator. */
  cid?: Cid
  /** The CID of a document whose signers claim to own this version, which has not arrived yet. */
  source?: Cid
  /** When the reservation expires. */
  until?: Timestamp
}

/** App state, keyed by `id`, `ver` and signature fingerprint. */
export interface SignatureRecord {
  /** When the signature first arrived. */
  at: Timestamp
  /** The first document that contained the signature and had only valid signatures. */
  cid?: Cid
}

/** App state, keyed by a deadline's time and scope and an author: the ranks of the proposals with a slot, ascending. */
export type QuotaSlots = string[]

/** The inputs of a decision other than the index entries. */
export interface DecisionOptions {
  at: Timestamp
  unanimous: boolean
  moderators: ReadonlySet<Person>
}
