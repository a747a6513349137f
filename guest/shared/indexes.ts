// The names of the guest's indexes in the host's store.

/** Keyed by the ID of a parameters document. An entry lists the IDs of its ancestors, nearest first. */
export const PARAMETERS_INDEX = 'parameters'

/** Keyed by proposal ID. An entry is a `ProposalEntry`. */
export const PROPOSALS_INDEX = 'proposals'

/** Keyed by comment ID. An entry is a `ModerationEntry`. An action that an older release accepted has no entry. */
export const COMMENTS_INDEX = 'comments'
