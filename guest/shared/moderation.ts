// Which moderation action is in effect on a proposal or a comment.
import { COMMENTS_INDEX, PROPOSALS_INDEX } from './indexes.ts'
import type { ModerationAction } from './schemas.ts'
import { isSuperseded, type Timing } from './timing.ts'

/** The index that stores each moderation type's entries, keyed by the ID of the moderated document. */
export const MODERATION_INDEXES = {
  'proposal-moderation-action': PROPOSALS_INDEX,
  'comment-moderation-action': COMMENTS_INDEX,
} as const

export type ModerationType = keyof typeof MODERATION_INDEXES

/** The stored index entry of a moderation action. */
export interface ModerationEntry extends Timing {
  is: 'moderation'
  action: ModerationAction
  /** The short IDs of the signers. */
  by: readonly string[]
}

export interface ModerationState {
  /** The action in effect. */
  moderation?: ModerationAction
  /** The `since` of that action's entry. */
  moderatedSince?: number
}

export function isSignedByModerator(signers: readonly string[], moderators: ReadonlySet<string>): boolean {
  return signers.some((shortId) => moderators.has(shortId))
}

/** Updates `state` and returns true if `entry` takes effect. Entries must be applied in order of `ver`, then CID. */
export function applyModeration(
  state: ModerationState,
  entry: Omit<ModerationEntry, 'is'>,
  moderators: ReadonlySet<string>,
): boolean {
  if (!isSignedByModerator(entry.by, moderators) || isSuperseded(entry, state.moderatedSince)) return false
  state.moderation = entry.action
  state.moderatedSince = entry.since
  return true
}
