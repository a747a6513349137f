import { type Clock, RealClock } from '../clock.ts'
import { MAX_BATCH_CALLS } from '../sandbox/protocol.ts'

/** How large a batch may be. */
export interface Pace {
  /** No event starts after this many milliseconds, so that effects land soon and other tags get their turn. */
  budget: number
  events: number
  lanes: number
  /** Each lane in a batch costs the store some pages, so long queues are worked off this many at a time. */
  longLanes: number
}

const REAL: Pace = { budget: 25, events: 4096, lanes: 256, longLanes: 48 }
/** Nobody waits on a virtual clock, and it cannot pass a lane that the batch has not read. */
const VIRTUAL: Pace = { budget: 250, events: MAX_BATCH_CALLS, lanes: 4096, longLanes: 4096 }

export function paceOf(clock: Clock): Pace {
  return clock instanceof RealClock ? REAL : VIRTUAL
}
