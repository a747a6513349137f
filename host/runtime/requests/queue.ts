import { getErrorMessage, HoraeError, hasCode } from '../../errors.ts'
import type { AppContext } from '../app-context.ts'
import { Reservation } from '../dispatch/reservation.ts'
import type { Extension, GuestCall } from '../extension.ts'
import type { SandboxPool } from '../sandbox/pool.ts'
import type { Transaction } from '../transaction/transaction.ts'
import type { Exchange } from './exchange.ts'
import { Group, type GroupSetup, type Member, type Request } from './group.ts'

/** Those of a group that do not get to start have been copied to the guest's thread in vain. */
const GROUP_SIZE = 128
const GROUP_BYTES: number = 1024 * 1024
const MOST_RUNS = 9
/** A reservation holds back events too, so a slow request keeps one for no longer than this. */
const LONGEST_RESERVATION_MS = 250

/** A slow request that is running again. Others that would write what it read the last time wait for it. */
interface Favourite {
  request: Request
  lastRun: Transaction
  held: Request[]
}

/** Exchanges that wait for their turn. They have threads of their own, and so never take one from an event. */
export class Requests {
  readonly #environment: AppContext
  readonly #pool: SandboxPool
  #waiting: Request[] = []
  readonly #groups = new Set<Promise<void>>()
  /** The group that takes what waits. One that is down to a slow request gives this up. */
  #leader: object | undefined
  #favourite: Favourite | undefined
  #stopped = false

  constructor(environment: AppContext, pool: SandboxPool) {
    this.#environment = environment
    this.#pool = pool
  }

  run(extension: Pick<Extension, 'name'>, exchange: Exchange): Promise<unknown> {
    return new Promise((resolve, fail): void => {
      const reject = (error: unknown): void => {
        if (!hasCode(error, 'store-unavailable')) this.#report(exchange, error)
        fail(error)
      }
      this.#waiting.push({ extension, exchange, resolve, reject, losses: 0 })
      this.#startGroup()
    })
  }

  /** Lets those that have started end, and refuses the others. */
  async close(): Promise<void> {
    this.#stopped = true
    while (this.#groups.size > 0) await Promise.all(this.#groups)
    await this.#pool.close()
  }

  #startGroup(): void {
    if (this.#stopped) this.#refuseWaiting(stoppedError(this.#environment.app))
    if (this.#leader || this.#waiting.length === 0) return
    const self = {}
    this.#leader = self
    const handOver = (): void => {
      if (this.#leader === self) this.#leader = undefined
      this.#startGroup()
    }
    const group = this.#runGroup(handOver)
      .catch((error: unknown) => this.#refuseWaiting(error))
      .finally((): void => {
        this.#groups.delete(group)
        handOver()
      })
    this.#groups.add(group)
  }

  async #runGroup(handOver: () => void): Promise<void> {
    const [environment, sandbox] = [this.#environment, await this.#pool.acquire()]
    const reservation = new Reservation(environment.committer)
    const members = this.#take()
    const favourite = this.#favourite?.request === members[0]?.request ? this.#favourite : undefined
    const onAlone = async (): Promise<void> => {
      if (favourite) reservation.endIn(LONGEST_RESERVATION_MS)
      else await reservation.end()
      handOver()
    }
    try {
      if (members.some(({ request }) => needsReservation(request)))
        await reservation.begin().catch((error: unknown): never => {
          this.#giveBack(members.map(({ request }) => request))
          throw error
        })
      for (const { request } of members) request.slowRun = undefined
      const hooks = { giveBack: this.#giveBack, holdsBack: this.#holdsBack, onAlone }
      if (members.length > 0) await new Group({ environment, sandbox, reservation, members, ...hooks }).run()
    } finally {
      if (favourite) {
        this.#favourite = undefined
        this.#giveBack(favourite.held)
      }
      this.#pool.release(sandbox)
      await reservation.end()
    }
  }

  /** A slow request that has lost runs by itself, as the favourite, and only one does at a time. */
  #take(): Member[] {
    const members: Member[] = []
    for (let bytes = 0; !this.#stopped && members.length < GROUP_SIZE && bytes < GROUP_BYTES;) {
      const request = this.#waiting[0]
      if (!request || (request.slowRun && members.length > 0)) break
      this.#waiting.shift()
      if (request.slowRun && this.#favourite) {
        this.#favourite.held.push(request)
        continue
      }
      const calls = callsOf(request)
      if (calls.length === 0) continue
      members.push({ request, calls })
      bytes += request.exchange.bytes ?? 0
      if (!request.slowRun) continue
      this.#favourite = { request, lastRun: request.slowRun.transaction, held: [] }
      break
    }
    return members
  }

  readonly #holdsBack: GroupSetup['holdsBack'] = (request, transaction): boolean => {
    const favourite = this.#favourite
    if (!favourite || favourite.request === request || !favourite.lastRun.conflictsWith(transaction)) return false
    favourite.held.push(request)
    return true
  }

  readonly #giveBack: GroupSetup['giveBack'] = (requests, lost): void => {
    const again = requests.filter((request): boolean => {
      if (!lost || ++request.losses < MOST_RUNS) return true
      const error = new HoraeError('store-unavailable', `it lost ${MOST_RUNS} conflicts in a row to other work`)
      this.#report(request.exchange, error)
      request.reject(error)
      return false
    })
    if (again.length > 0) this.#waiting = [...again, ...this.#waiting]
  }

  #refuseWaiting(error: unknown): void {
    for (const { reject } of this.#waiting.splice(0)) reject(error)
  }

  #report({ label }: Exchange, error: unknown): void {
    const [message, ...detail] = getErrorMessage(error).split('\n')
    const fields = detail.length > 0 ? { detail: detail.join('\n') } : undefined
    this.#environment.log({ level: 'error', source: 'host', msg: `${label} was rolled back: ${message}`, fields })
  }
}

/** With none, the request is settled. */
function callsOf({ exchange, resolve, reject }: Request): GuestCall[] {
  try {
    const calls = exchange.calls()
    if (calls.length === 0) resolve(undefined)
    return calls
  } catch (error) {
    reject(error)
    return []
  }
}

/** A slow one first tries with only the other requests held back, and never reserves if that could not last. */
function needsReservation({ losses, slowRun }: Request): boolean {
  return slowRun ? losses > 1 && slowRun.milliseconds <= LONGEST_RESERVATION_MS : losses > 0
}

export function stoppedError(app: string): HoraeError {
  return new HoraeError('store-unavailable', `${app}: the app is not running`)
}
