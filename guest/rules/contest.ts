import { payloadText } from 'hermes:signed-doc/api'
import type { Header } from 'hermes:signed-doc/types'
import { type DocumentType, hasJsonPayload, MAX_SHORT_PAYLOAD_BYTES } from '../shared/document-types.ts'
import { formatTime, parseTime, uuidTime } from '../shared/time.ts'
import type { ContestWindow } from '../stored-types.ts'
import type { ValidationContext } from '../validation/context.ts'
import { quoteText } from '../validation/problems.ts'

/** Returns the unparsed times of contest parameters, or undefined if they are revoked, too large or not JSON. */
function readContestTimes(header: Header): Record<string, unknown> | undefined {
  if (!hasJsonPayload(header) || header.revocations?.tag === 'all' || header.payloadSize > MAX_SHORT_PAYLOAD_BYTES)
    return undefined
  let payload: Record<string, unknown> | null
  try {
    payload = JSON.parse(payloadText(header.cid))
  } catch (error) {
    // The host has parsed the payload, so a SyntaxError means that only this engine rejects it. Others are host errors.
    if (error instanceof SyntaxError) return undefined
    throw error
  }
  return { start: payload?.start, end: payload?.end, snapshot: payload?.snapshot }
}

export function readContestWindow(header: Header): ContestWindow | undefined {
  const times = readContestTimes(header)
  const [start, end] = [parseTime(times?.start), parseTime(times?.end)]
  return start === undefined || end === undefined ? undefined : { start, end }
}

export function checkContestTimes(context: ValidationContext, type: DocumentType): void {
  const { header } = context
  if (type.name !== 'contest-parameters') return
  const times = readContestTimes(header) ?? {}
  for (const [name, value] of Object.entries(times))
    if (typeof value === 'string' && parseTime(value) === undefined)
      context.addProblem('payload', `${name} ${quoteText(value)} is not an RFC 3339 time with a zone`)
  const [start, end] = [parseTime(times.start), parseTime(times.end)]
  if (start !== undefined && end !== undefined && start >= end)
    context.addProblem('payload', `start ${formatTime(start)} is not before end ${formatTime(end)}`)
}

/** Uses the contest's latest version. Otherwise referencing an older version would reopen a shortened window. */
export function checkContestWindow(context: ValidationContext, type: DocumentType): void {
  const { header, arrived } = context
  const contest = header.parameters[0]
  if (!type.requiresOpenContest || !contest || !context.parameters) return
  const window = context.accepted.find(contest.id)?.metadata.window
  if (!window) {
    context.addProblem('contest-window', `the contest ${contest.id} is revoked, or has no start and end`)
    return
  }
  const checkTime = (label: string, time: number): void => {
    if (time < window.start || time > window.end)
      context.addProblem(
        'contest-window',
        `${label} ${formatTime(time)}, outside the contest's ${formatTime(window.start)} to ${formatTime(window.end)}`,
      )
  }
  checkTime(`ver ${header.ver} is dated`, uuidTime(header.ver))
  checkTime('it arrived at', arrived)
}
