// Compares a mirror's digests and settings with its origin's, and formats the findings for the operator.
import type { Decision } from '../../../host/extensions/signed-doc/index.ts'
import type { Peer } from '../../documents/mirror/peer.ts'
import type { MirrorResponse } from '../../documents/mirror/status.ts'
import { formatInstant } from '../../files/instant.ts'
import type { DeadlineReport } from '../directory/report.ts'
import type { Settings } from '../directory/settings.ts'
import { findDifferingSettings } from '../directory/settings-history.ts'

type DigestComparison = MirrorResponse['deadlines'][number]

/** Compares each `local` deadline, and then each deadline that only the origin has. `remote` maps names to digests. */
export function compareDigests(
  local: readonly DeadlineReport[],
  remote: ReadonlyMap<string, string>,
): DigestComparison[] {
  const digests = new Map(local.map(({ name, digest }) => [name, digest]))
  return [...new Set([...digests.keys(), ...remote.keys()])].map((name) => {
    const [digest, originDigest] = [digests.get(name) ?? null, remote.get(name) ?? null]
    const agreement = !digest || !originDigest ? 'waiting' : digest === originDigest ? 'agrees' : 'disagrees'
    return { name, digest, originDigest, agreement }
  })
}

/** Describes any difference between the `local` settings and the origin's, now or at one of the `decisions`. */
export function describeSettingsMismatch(
  local: Settings,
  decisions: readonly Decision[],
  remote: Settings,
  origin: string,
): string | undefined {
  const differingKeys = findDifferingSettings(local, remote)
  if (differingKeys.length > 0)
    return `fund.json differs from the origin's in ${differingKeys.join(', ')}; the origin's is at ${origin}/api/draft/settings`
  // A decision is permanent, even after fund.json is corrected.
  const deadlines = new Map(remote.rules.deadlines.map((deadline) => [deadline.name, deadline]))
  const staleDecision = decisions.find(({ name, at, scope }) => {
    const deadline = deadlines.get(name)
    return deadline?.at !== at || (deadline.parameters ?? null) !== (scope ?? null)
  })
  return (
    staleDecision &&
    `this mirror decided "${staleDecision.name}" at ${formatInstant(staleDecision.at)} under an earlier fund.json, whose deadlines differ from the origin's; use a new --store`
  )
}

export function formatDigestComparison(
  { name, digest, originDigest, agreement }: DigestComparison,
  cause: string,
): string {
  if (agreement === 'agrees') return `agrees with the origin on "${name}": digest ${digest}`
  return `DISAGREES with the origin on "${name}": this mirror has ${digest} and the origin ${originDigest}; ${cause}`
}

export function formatConflict(conflict: string): string {
  return `the origin's signatures CONFLICT: ${conflict}. The proof is at /api/draft/mirror/conflict, for horae receipt conflict`
}

/** Describes a difference between the peer's log and the mirror's that is not a proved conflict. */
export function describeInconsistency({ url, consistency }: Peer): string | undefined {
  if (consistency === 'unproven')
    return `${url} has a different log from this mirror, but its signatures do not prove a conflict`
  return consistency === 'another-key' ? `${url} has a log that is not signed with the origin's pinned key` : undefined
}

export function describeUnsignedDigests([first, ...others]: readonly string[]): string | undefined {
  if (first === undefined) return undefined
  return `the origin has not signed its digest for "${first}"${others.length > 0 ? ` and ${others.length} more` : ''}, so it could repudiate the result`
}
