import { getTypeLabel } from '../shared/document-types.ts'
import { formatTime, uuidTime } from '../shared/time.ts'
import type { ValidationContext } from '../validation/context.ts'

/** How far `ver` may be ahead of the arrival time. Its age has no limit: deadlines also check the arrival time. */
const MAX_FUTURE_MS = 30_000

export function checkVersion(context: ValidationContext): void {
  const { header, arrived, firstArrived, first, latest } = context
  const { id, ver } = header
  if (ver < id) context.addProblem('ver-order', `ver ${ver} is before id ${id}`)
  // Use the first arrival. Otherwise anyone could resubmit the document later, to override its signer's newer ones.
  if (uuidTime(ver) > firstArrived + MAX_FUTURE_MS)
    context.addProblem(
      'ver-future',
      `ver ${ver} is dated ${formatTime(uuidTime(ver))}, over ${MAX_FUTURE_MS / 1000} s after it ${firstArrived < arrived ? 'first ' : ''}arrived at ${formatTime(firstArrived)}${firstArrived < arrived ? '; sign it again with a new ver' : ''}`,
    )
  if (ver > id && !first) {
    const message = `the first version of id ${id} is not accepted`
    context.addMissingDependency('first-version-missing', message, { id, ver: id })
  }
  if (latest && latest.ver > ver)
    context.addProblem('ver-stale', `ver ${ver} is before ${latest.ver}, which is already accepted`)
  if (!first) return
  const [label, firstLabel] = [getTypeLabel(header), getTypeLabel(first)]
  if (label !== firstLabel)
    context.addProblem('type-changed', `type is ${label}, but the first version's is ${firstLabel}`)
}
