// The sweep is a recurring event that expires pending documents. It is scheduled only while there are any.
import { add, type CronTagged, mkcron, rm } from 'hermes:cron/api'
import { pending } from 'hermes:signed-doc/api'

export const SWEEP_TAG = 'sweep'

export function createSweepEntry(): CronTagged {
  return { when: mkcron([], [], [], [], []), tag: SWEEP_TAG }
}

export function scheduleSweep(isNeeded: boolean): void {
  if (!isNeeded) rm(createSweepEntry())
  else if (!add(createSweepEntry(), true))
    throw new Error(`the host rejected the schedule entry with tag "${SWEEP_TAG}"`)
}

/** Runs `work`, which may validate or expire documents, then adds or removes the sweep entry as needed. */
export function withExpirySchedule(work: () => void): void {
  const hadPending = pending() > 0
  work()
  if (hadPending !== pending() > 0) scheduleSweep(!hadPending)
}
