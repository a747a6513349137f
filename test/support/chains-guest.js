// @ts-nocheck: the imports exist only inside a component.
// Runs eight chains of events, and keeps all their state in the schedule. Chain C has these entries:
// - "chain C": its next event
// - "count C": a recurring entry, whose cron fields are the digits of the number of committed steps
// - "receipt C N": an entry in the far future for each committed step N
import * as cron from 'hermes:cron/api'
import { log } from 'hermes:logging/api'

const CHAINS = [0, 1, 2, 3, 4, 5, 6, 7]
const MILLISECOND = 1_000_000n
const CENTURY = 100n * 365n * 86_400_000n * MILLISECOND

const logReport = (record) =>
  log('info', undefined, undefined, undefined, undefined, undefined, JSON.stringify(record), undefined)

function createCounterEntry(chain, count) {
  const getDigit = (unit, base) => Math.floor(count / unit) % base
  return {
    tag: `count ${chain}`,
    when: `${getDigit(1, 60)} ${getDigit(60, 24)} ${getDigit(1440, 28) + 1} ${getDigit(40_320, 12) + 1} *`,
  }
}

function readCounts(chain) {
  return cron.ls(`count ${chain}`).map(([{ when }]) => {
    const [minute, hour, day, month] = when.split(' ').map(Number)
    return minute + hour * 60 + (day - 1) * 1440 + (month - 1) * 40_320
  })
}

const handlers = {
  init() {
    // The "begun" marker prevents a later start from recreating a lost chain, which would hide the loss.
    if (cron.ls('begun').length === 0) {
      cron.delay(CENTURY, 'begun')
      for (const chain of CHAINS) {
        cron.add(createCounterEntry(chain, 0), true)
        cron.delay(0n, `chain ${chain}`)
      }
      // Reports no chains: an attempt that conflicts with another node's would list that node's chains and its own.
      logReport({ found: [] })
      return true
    }
    logReport({
      found: CHAINS.map((chain) => ({ counts: readCounts(chain), pending: cron.ls(`chain ${chain}`).length })),
    })
    return true
  },

  onCron({ tag }) {
    const [kind, number] = tag.split(' ')
    if (kind !== 'chain') return true
    const chain = Number(number)
    const [step] = readCounts(chain)
    logReport({ chain, step })
    cron.rm(createCounterEntry(chain, step))
    cron.delay(CENTURY, `receipt ${chain} ${step}`)
    cron.add(createCounterEntry(chain, step + 1), true)
    return cron.delay(BigInt((chain + step) % 4) * MILLISECOND, tag)
  },
}

export { handlers as event, handlers as 'hermes:init/event', handlers as 'hermes:cron/event' }
