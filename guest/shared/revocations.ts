// Which versions of a document are revoked.

export interface RevokingVersion {
  ver: string
  /** The `ver` values that this version revokes, or `true` for every version. */
  revokes?: true | readonly string[]
}

/** Converts a header's `revocations` from its WIT form to the form of `RevokingVersion.revokes`. */
export function toRevokes(
  revocations: { tag: 'all' } | { tag: 'versions'; val: string[] } | undefined,
): true | string[] | undefined {
  return revocations ? revocations.tag === 'all' || revocations.val : undefined
}

/**
 * Maps the `ver` of each revoked version to the version that revoked it. `versions` is oldest first.
 *
 * Only the latest version's list is in effect. It may repeat an earlier list, so the revoker is the first of the
 * consecutive versions, up to the latest, that revoke that `ver`. A version with `revokes: true` always revokes itself.
 */
export function findRevokers<Version extends RevokingVersion>(versions: readonly Version[]): Map<string, Version> {
  const revokers = new Map<string, Version>()
  let stillRevoked = new Set(versions.map(({ ver }) => ver))
  /** The earliest so far of consecutive versions with `revokes: true`. Assigning it lazily keeps the loop linear. */
  let revokesAll: Version | undefined
  const flushRevokesAll = (): void => {
    if (revokesAll) for (const ver of stillRevoked) revokers.set(ver, revokesAll)
    revokesAll = undefined
  }
  for (const version of [...versions].reverse()) {
    if (version.revokes === true) revokesAll = version
    else {
      flushRevokesAll()
      stillRevoked = new Set(version.revokes?.filter((ver) => stillRevoked.has(ver)))
      for (const ver of stillRevoked) revokers.set(ver, version)
    }
  }
  flushRevokesAll()
  for (const version of versions) if (version.revokes === true) revokers.set(version.ver, version)
  return revokers
}

/** Returns true if `version` is revoked while `latest` is the latest version of its document. */
export function isRevoked(version: RevokingVersion, latest: RevokingVersion): boolean {
  return (version.revokes ?? latest.revokes) !== undefined && findRevokers([version, latest]).has(version.ver)
}
