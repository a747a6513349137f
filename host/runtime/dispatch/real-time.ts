import { hasCode } from '../../errors.ts'
import type { AppContext } from '../app-context.ts'
import type { SandboxPool } from '../sandbox/pool.ts'
import type { Sandbox } from '../sandbox/sandbox.ts'
import type { Dispatcher } from './dispatcher.ts'
import type { NextBatch } from './overlap.ts'

/** Sleeping no longer than this notices a clock that jumps and a commit by another process, and overflows no timer. */
const LONGEST_SLEEP_MS = 200
const OUTAGE_SLEEP_MS = 500
const OUTAGE_REMINDER_MS = 30_000

/** Delivers an app's events as a real clock makes them due. */
export class RealTimeLoop {
  readonly #environment: AppContext
  readonly #dispatcher: Dispatcher
  readonly #pool: SandboxPool
  readonly #rounds = new Set<Promise<unknown>>()
  #stopping = false
  #woken = false
  #interrupt: () => void = () => {}
  #fatal: { error: unknown } | undefined
  #outageLoggedAt: number | undefined

  constructor(environment: AppContext, dispatcher: Dispatcher, pool: SandboxPool) {
    this.#environment = environment
    this.#dispatcher = dispatcher
    this.#pool = pool
  }

  /** Resolves after `stop`, once the running events have ended. Rejects on a fault that cannot be waited out. */
  async run(): Promise<void> {
    while (!this.#stopping) {
      this.#woken = false
      try {
        if (!(await this.#round())) await this.#sleepUntilDue()
      } catch (error) {
        this.#note(error)
        this.#woken = false
        if (!this.#stopping) await this.#sleep(OUTAGE_SLEEP_MS)
      }
    }
    await Promise.all(this.#rounds)
    if (this.#fatal) throw this.#fatal.error
  }

  wake(): void {
    this.#woken = true
    this.#interrupt()
  }

  stop(): void {
    this.#stopping = true
    this.#dispatcher.halt()
    this.wake()
  }

  /** Resolves when no batch is left on the thread, or earlier if one is down to a slow event, which then goes on by itself. */
  async #round(): Promise<boolean> {
    // The thread comes first, so that no lane is held while one starts.
    const sandbox = await this.#pool.acquire()
    if (this.#stopping) {
      this.#pool.release(sandbox)
      return true
    }
    return new Promise((resolve, reject): void => this.#runOn(sandbox, resolve, reject))
  }

  /** Runs a batch, and frees the thread unless the batch hands it on to another. */
  #runOn(sandbox: Sandbox, resolve: (ran: boolean) => void, reject: (error: unknown) => void, next?: NextBatch): void {
    let [split, handedOn] = [false, false]
    const onSplit = (): void => {
      split = true
      resolve(true)
    }
    const onNext = (following: NextBatch): void => {
      handedOn = true
      this.#runOn(sandbox, resolve, reject, following)
    }
    const [horizon, until] = [this.#environment.clock.now(), Number.POSITIVE_INFINITY]
    const round = this.#dispatcher
      .round(sandbox, { horizon, until, onSplit, onNext: this.#stopping ? undefined : onNext, next })
      .finally(async (): Promise<void> => {
        // Until then its instances may remember work that does not commit.
        await next?.forerunner.waitOut()
        if (!handedOn) this.#pool.release(sandbox)
        this.#rounds.delete(round)
        if (split) this.wake()
      })
      .then(
        (ran): void => {
          if (ran) this.#recovered()
          if (!handedOn) resolve(ran)
        },
        (error: unknown): void => (split || handedOn ? this.#note(error) : reject(error)),
      )
    this.#rounds.add(round)
  }

  async #sleepUntilDue(): Promise<void> {
    const { committer, clock } = this.#environment
    const next = (await committer.store.getNextReadyTime()) ?? Number.POSITIVE_INFINITY
    this.#recovered()
    // Waking proves nothing: the next round reads the clock again.
    await this.#sleep(Math.min(next - clock.now(), LONGEST_SLEEP_MS))
  }

  #sleep(milliseconds: number): Promise<void> {
    return new Promise((resolve): void => {
      if (this.#woken || milliseconds <= 0) return void setImmediate(resolve)
      const timer = setTimeout(resolve, milliseconds)
      this.#interrupt = (): void => {
        clearTimeout(timer)
        resolve()
      }
    })
  }

  #note(error: unknown): void {
    if (!hasCode(error, 'store-unavailable')) {
      this.#fatal ??= { error }
      this.stop()
    } else if (performance.now() - (this.#outageLoggedAt ?? -OUTAGE_REMINDER_MS) >= OUTAGE_REMINDER_MS) {
      this.#outageLoggedAt = performance.now()
      this.#environment.log({
        level: 'error',
        source: 'host',
        msg: `${error.message}; nothing is lost, and events wait`,
      })
    }
  }

  #recovered(): void {
    if (this.#outageLoggedAt === undefined) return
    this.#outageLoggedAt = undefined
    this.#environment.log({ level: 'info', source: 'host', msg: 'the store works again' })
  }
}
