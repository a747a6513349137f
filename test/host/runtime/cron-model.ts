// A reference model of cron's guarantees: one list of entries, one event at a time, and no code shared with the
// runtime.

export const MINUTE = 60_000
/** The period in minutes of each schedule that the model supports. */
export const PERIODS = { '* * * * *': 1, '*/2 * * * *': 2, '*/5 * * * *': 5, '@hourly': 60 }
const BACKOFFS_MS = [250, 1000]

export type Call =
  | { verb: 'add'; when: string; tag: string; again: boolean }
  | { verb: 'delay'; wait: number; tag: string }
  | { verb: 'rm'; when: string; tag: string }

/** The import calls that a handler makes, and how it ends. */
export interface HandlerBehavior {
  calls: Call[]
  end: 'true' | 'false' | 'throw'
}

interface Entry {
  when: string
  tag: string
  due: number
  kind: 'repeat' | 'once' | 'delay' | 'replay'
  /** The entry's index in order of registration. */
  serial: number
  failures?: number
  retryAt?: number
  /** For a replay, the identity of the event that became a dead letter. */
  of?: { serial: number; last: boolean }
}

export function formatCronTime(time: number) {
  const date = new Date(time)
  return `${date.getUTCMinutes()} ${date.getUTCHours()} ${date.getUTCDate()} ${date.getUTCMonth() + 1} *`
}

function getNextDueTime(when: string, time: number) {
  const period = PERIODS[when] * MINUTE
  return (Math.floor(time / period) + 1) * period
}

const compareEntries = (a: Entry, b: Entry) => a.due - b.due || a.serial - b.serial

export class CronModel {
  now: number
  catchUp = 'once'
  upSince = 0
  /** A stored counter, which each handler that calls the host increments. */
  count = 0
  dead: Entry[] = []
  /** The events that the runtime is expected to report. */
  readonly events: object[] = []
  /** The state that the handlers are expected to observe. */
  readonly sightings: object[] = []
  #entries: Entry[] = []
  #serialCount = 0

  constructor(now: number) {
    this.now = now
  }

  ls() {
    return this.#entries
      .filter(({ kind }) => kind !== 'replay')
      .sort(compareEntries)
      .map(({ when, tag, kind }) => [{ when, tag }, kind === 'repeat'])
  }

  call(call: Call) {
    const { tag } = call
    if (call.verb === 'delay') {
      const due = this.now + call.wait
      return this.#register({ when: formatCronTime(due), tag, due, kind: 'delay' })
    }
    const { when } = call
    const matches = this.#entries.filter((entry) => entry.tag === tag && entry.when === when && entry.kind !== 'replay')
    if (call.verb === 'rm') {
      this.#remove((entry) => matches.includes(entry))
      return matches.length > 0
    }
    const kind = call.again ? 'repeat' : 'once'
    if (matches[0]) matches[0].kind = kind
    else this.#register({ when, tag, due: getNextDueTime(when, this.now), kind })
    return true
  }

  retry(deadLetter: Entry) {
    this.dead = this.dead.filter((other) => other !== deadLetter)
    this.#register({
      when: deadLetter.when,
      tag: deadLetter.tag,
      due: deadLetter.due,
      kind: 'replay',
      of: deadLetter.of,
    })
  }

  /** Simulates a host that starts at `time`, and whose `init` makes `calls`. */
  resume(time: number, calls: Call[] = []) {
    this.now = this.upSince = time
    for (const call of calls) this.call(call)
    if (this.catchUp !== 'skip') return
    for (const entry of this.#entries)
      if (entry.kind === 'repeat' && entry.due < time) entry.due = getNextDueTime(entry.when, time - 1)
  }

  /**
   * Runs every event that is due by `until`. Tags that are ready at the same time may run in any order, so `chooseTag`
   * selects one. `getBehavior` describes the handler. A `quiet` handler never calls the host, so it is not observed.
   */
  advance(
    until: number,
    chooseTag: (tags: string[]) => string,
    getBehavior: (event) => HandlerBehavior & { quiet?: true },
  ) {
    const getReadyTime = (entry: Entry) => Math.max(entry.due, entry.retryAt ?? 0, this.now)
    for (;;) {
      const queue = this.#entries.toSorted(compareEntries)
      const heads = queue.filter((entry) => queue.find(({ tag }) => tag === entry.tag) === entry)
      const next = Math.min(...heads.map(getReadyTime))
      if (next > until) break
      this.now = next
      const ready = heads.filter((entry) => getReadyTime(entry) === next)
      const tag = chooseTag(ready.map((entry) => entry.tag))
      const entry = ready.find((head) => head.tag === tag)!
      this.#deliver(entry, getBehavior({ tag, when: entry.when, time: next }), until)
    }
    this.now = until
  }

  #deliver(entry: Entry, { calls, end, quiet }: HandlerBehavior & { quiet?: true }, until: number) {
    const { when, tag, due } = entry
    const identity = entry.of ?? { serial: entry.serial, last: entry.kind !== 'repeat' }
    const { last } = identity
    const observation = { time: this.now, when, tag, last, count: this.count }
    if (end === 'throw') {
      this.sightings.push({ ...observation, threw: true })
      entry.failures = (entry.failures ?? 0) + 1
      const backoff = BACKOFFS_MS[entry.failures - 1]
      // Advancing the virtual clock completes all retries, so none is scheduled after `until`.
      if (backoff) entry.retryAt = Math.min(this.now + backoff, until)
      else {
        this.dead.push({ ...entry, of: identity })
        this.#reschedule(entry)
      }
      return
    }
    this.#reschedule(entry)
    const answers = calls.map((call) => this.call(call))
    if (!quiet) {
      const listed = this.ls().map(([{ when, tag }, again]: any) => `${when} ${tag} ${again}`)
      this.sightings.push({ ...observation, answers, listed: listed.sort() })
      this.count += 1
    }
    if (end === 'false') this.#remove(({ serial }) => serial === identity.serial)
    this.events.push({ name: when, tag, due, last })
  }

  #reschedule(entry: Entry) {
    if (entry.kind !== 'repeat') return this.#remove((other) => other === entry)
    entry.failures = entry.retryAt = undefined
    entry.due = getNextDueTime(entry.when, this.catchUp === 'all' ? entry.due : Math.max(entry.due, this.upSince - 1))
  }

  #register(entry: Omit<Entry, 'serial'>) {
    this.#serialCount += 1
    this.#entries.push({ ...entry, serial: this.#serialCount })
    return true
  }

  #remove(shouldRemove: (entry: Entry) => boolean) {
    this.#entries = this.#entries.filter((entry) => !shouldRemove(entry))
  }
}
