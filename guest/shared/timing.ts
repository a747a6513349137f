// Anyone can resubmit a rejected document. It must not then override a document that its signer has sent since.

/** Stored with each index entry. Times are in milliseconds since the epoch. */
export interface Timing {
  /** When the document was signed and sent. Set only if the time in `ver` agrees with its first arrival. */
  since?: number
  /** When the document was rejected. Set only if that was well before the time in `ver`, and it was resubmitted. */
  revived?: number
}

/** Returns true if a resubmitted document was first rejected before another one was signed and sent, at `otherSince`. */
export function isSuperseded({ revived }: Timing, otherSince: number | undefined): boolean {
  return revived !== undefined && otherSince !== undefined && otherSince > revived
}
