// The validated form of fund.json, which the host stores and passes to the guest as JSON.

export interface Deadline {
  name: string
  /** In milliseconds since the epoch. */
  at: number
  /** The ID of the parameters document that the deadline is limited to. */
  parameters?: string
}

/** The settings that affect verdicts and decisions. Users are short IDs, and every default is filled in. */
export interface Rules {
  admins: string[]
  moderators: string[]
  deadlines: Deadline[]
  collaborators: 'unanimous' | 'opt-in'
  /** Public keys in base64url, by `<short ID>/<role>/<rotation>`. */
  keys: Record<string, string>
  registration: 'open' | 'listed'
  /** The CIDs of documents that are checked only for valid signatures and for a conflict with an accepted version. */
  trusted: string[]
  finalsPerAuthor?: number
}
