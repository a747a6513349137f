// Records which kind of clock an app runs on, so that a virtual run cannot consume a live app's entries.
import { HoraeError } from '../../errors.ts'
import type { AppStore } from '../../store/index.ts'
import type { Transaction } from './transaction.ts'

export type ClockKind = 'real' | 'virtual'

const CLOCK_KEY = 'c'
const REAL_CLOCK_VALUE = JSON.stringify('real' satisfies ClockKind)
const DAY_MS = 86_400_000
/** An app with no recorded clock counts as live if its next event is due within these bounds of the real time. */
const MAX_OVERDUE_MS = 30 * DAY_MS
const MAX_AHEAD_MS = 366 * DAY_MS

function createLiveAppError(app: string, evidence: string): HoraeError {
  return new HoraeError(
    'conflict',
    `the app "${app}" ${evidence}, and a virtual clock would deliver its entries early and delete them. ` +
      'Use another store. If no host will use this one on the real clock, as with a copy, pass --force-virtual-clock ' +
      '(the option forceVirtualClock)',
    { app },
  )
}

function rejectRealClock(app: string, value: string | undefined): void {
  if (value === REAL_CLOCK_VALUE) throw createLiveAppError(app, 'has run on the real clock in this store')
}

export async function hasRunOnRealClock(store: AppStore): Promise<boolean> {
  return (await store.get([CLOCK_KEY]))[0] === REAL_CLOCK_VALUE
}

/** Throws `conflict` if `app` has run on the real clock in `store`. It writes nothing. */
export async function assertNotLive(store: AppStore, app: string): Promise<void> {
  const [value] = await store.get([CLOCK_KEY])
  rejectRealClock(app, value)
  const due = value === undefined ? await store.getNextReadyTime() : undefined
  if (due === undefined || due < Date.now() - MAX_OVERDUE_MS || due > Date.now() + MAX_AHEAD_MS) return
  const time = new Date(due).toISOString()
  throw createLiveAppError(app, `appears to run on the real clock in this store (its next event is due at ${time})`)
}

/** Records `kind` in `transaction`. Throws `conflict` if `kind` is virtual and the recorded kind is real. */
export async function recordClockKind(transaction: Transaction, app: string, kind: ClockKind): Promise<void> {
  const [value] = await transaction.checked.get([CLOCK_KEY])
  if (value === JSON.stringify(kind)) return
  rejectRealClock(app, value)
  transaction.overlay.set(CLOCK_KEY, JSON.stringify(kind))
}
