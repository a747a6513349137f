// Reminds someone to pay the rent each month, and nags twice more, a day apart.
import { add, type CronTagged, delay } from 'hermes:cron/api'
import { kvAdd, kvGet, kvSet } from 'hermes:kv-store/api'

const DAY_IN_NANOSECONDS: bigint = 86_400n * 1_000_000_000n
const NAGS: bigint = 2n

export function init(): boolean {
  return add({ when: '0 9 1 * *', tag: 'rent' }, true)
}

export function onCron({ tag }: CronTagged): boolean {
  if (tag === 'rent') {
    console.log('The rent is due today')
    kvSet('nags left', { tag: 'kv-u64', val: NAGS })
  } else {
    console.log('Have you paid the rent?')
    kvAdd('nags left', { tag: 'kv-s64', val: -1n })
  }
  kvAdd('reminders sent', { tag: 'kv-u64', val: 1n })
  // The count and the next nag commit together, so a crash can neither lose a nag nor count one twice.
  if (kvGet('nags left')?.val !== 0n) delay(DAY_IN_NANOSECONDS, 'nag')
  return true
}
