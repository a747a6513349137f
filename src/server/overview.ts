// Summarizes an app's pending and failed events, in lists of bounded size.
import { OUTBOX, toPendingRequest } from '../../host/extensions/outbox/index.ts'
import { TIMERS, toTimer } from '../../host/extensions/timers/index.ts'
import type { App, DeadLetter, ScheduledEvent } from '../../host/runtime/index.ts'
import { formatInstant } from '../files/instant.ts'

/** An event is reported as late once it is this far past its due time. */
const LATE_THRESHOLD_MS = 1000
const MAX_LIST_LENGTH = 1000
const MAX_TEXT_LENGTH = 2000

export interface EventSummary {
  extension: string
  tag: string
  name: string
  due: string
  attempts: number
}

/** The response of GET /api/draft/operations. Each list has the first `MAX_LIST_LENGTH` items by due time. */
export interface OperationsResponse {
  app: string
  /** The cron entries. */
  schedules: EventSummary[]
  timers: { name: string; due: string; data: string; when?: string; zone?: string }[]
  outbox: {
    id: string
    tag: string
    request: string
    context: string
    due: string
    tries: number
    last?: string
    nextTry?: string
  }[]
  /** The events that are more than `LATE_THRESHOLD_MS` overdue. */
  late: EventSummary[]
  /** `data` is JSON text, which may be truncated. */
  deadLetters: (EventSummary & { id: string; failedAt: string; message: string; detail?: string; data: string })[]
  paused: string[]
}

/** Keeps the `MAX_LIST_LENGTH` earliest items of a stream, and summarizes only the items that may be among them. */
class TopKByDueTime<Item extends { due: number }, Summary> {
  readonly #summarize: (item: Item) => Summary
  readonly #entries: [due: number, summary: Summary][] = []
  #cutoffTime = Number.POSITIVE_INFINITY

  constructor(summarize: (item: Item) => Summary) {
    this.#summarize = summarize
  }

  add(item: Item): void {
    if (item.due < this.#cutoffTime && this.#entries.push([item.due, this.#summarize(item)]) === 2 * MAX_LIST_LENGTH)
      this.#trim()
  }

  toArray(): Summary[] {
    this.#trim()
    return this.#entries.map(([, summary]) => summary)
  }

  #trim(): void {
    const [firstDropped] = this.#entries.sort(([a], [b]) => a - b).splice(MAX_LIST_LENGTH)
    if (firstDropped) this.#cutoffTime = firstDropped[0]
  }
}

/** An outbox request is due from the moment it is queued, so it counts as late only while its handler is failing. */
export function isLate({ extension, due, attempts }: ScheduledEvent, now: number): boolean {
  return due < now - LATE_THRESHOLD_MS && (extension !== OUTBOX || attempts > 0)
}

export function truncateText(text: string = '', maxLength: number = MAX_TEXT_LENGTH): string {
  // Copies the characters, because a V8 slice would keep the whole string in memory.
  return text.length > maxLength ? `${[...text.slice(0, maxLength)].join('')}...` : text
}

function summarizeEvent({ extension, tag, name, due, attempts }: ScheduledEvent): EventSummary {
  return { extension, tag, name, due: formatInstant(due), attempts }
}

function summarizeTimer(event: ScheduledEvent): OperationsResponse['timers'][number] {
  const timer = toTimer(event)
  return { ...timer, due: formatInstant(timer.due), data: truncateText(timer.data) }
}

export function summarizeRequest(event: ScheduledEvent): OperationsResponse['outbox'][number] {
  const { context, due, nextTry, ...rest } = toPendingRequest(event)
  return {
    ...rest,
    context: truncateText(context),
    due: formatInstant(due),
    nextTry: nextTry ? formatInstant(nextTry) : undefined,
  }
}

function summarizeDeadLetter(deadLetter: DeadLetter): OperationsResponse['deadLetters'][number] {
  const { id, failedAt, message, detail, data } = deadLetter
  const failure = { message, detail, data: truncateText(JSON.stringify(data)) }
  return { ...summarizeEvent(deadLetter), id, failedAt: formatInstant(failedAt), ...failure }
}

export async function getOverview(app: App): Promise<OperationsResponse> {
  const schedules = new TopKByDueTime(summarizeEvent)
  const late = new TopKByDueTime(summarizeEvent)
  const deadLetters = new TopKByDueTime(summarizeDeadLetter)
  const timers = new TopKByDueTime(summarizeTimer)
  const outbox = new TopKByDueTime(summarizeRequest)
  const now = app.now()
  for await (const page of app.iterateScheduled())
    for (const event of page) {
      if (event.extension === 'cron') schedules.add(event)
      else if (event.extension === TIMERS) timers.add(event)
      else if (event.extension === OUTBOX) outbox.add(event)
      if (isLate(event, now)) late.add(event)
    }
  for await (const page of app.iterateDeadLetters()) for (const deadLetter of page) deadLetters.add(deadLetter)
  return {
    app: app.name,
    schedules: schedules.toArray(),
    timers: timers.toArray(),
    outbox: outbox.toArray(),
    late: late.toArray(),
    deadLetters: deadLetters.toArray(),
    paused: await app.paused(),
  }
}

/** Blanks the fields that contain the app's own data, for a public port. */
export function redactData({ timers, outbox, deadLetters, ...rest }: OperationsResponse): OperationsResponse {
  return {
    ...rest,
    timers: timers.map((timer) => ({ ...timer, data: '' })),
    outbox: outbox.map((request) => ({ ...request, request: '', context: '' })),
    deadLetters: deadLetters.map((deadLetter) => ({ ...deadLetter, data: '' })),
  }
}
