import { type KvValues, readKey, readKeyNames } from '../../../host/extensions/kv-store/index.ts'
import { openAppData } from '../../../host/runtime/index.ts'
import { toPrintableJson, toPrintableLines } from '../../files/printable.ts'
import type { StoreFlags } from '../terminal/flags.ts'
import { printTable, reportFailure } from '../terminal/output.ts'
import { requireSingleApp, withApps } from '../terminal/stored-apps.ts'

export function listKeys(prefix: string, flags: StoreFlags): Promise<void> {
  return withApps(flags, async (apps, _, store) => {
    const keys: { app: string; key: string }[] = []
    for (const app of apps.keys())
      for (const key of await readKeyNames(await openAppData(store, app), prefix)) keys.push({ app, key })
    const rows = keys.map(({ app, key }) => [app, key])
    if (flags.json) console.log(toPrintableJson({ keys }))
    else await printTable(['APP', 'KEY'], rows, 'No keys.')
  })
}

/** Returns the exit status. */
export function getKey(key: string, flags: StoreFlags): Promise<number> {
  return withApps(flags, async (apps, _, store) => {
    const matches: { app: string; value: KvValues }[] = []
    for (const app of apps.keys()) {
      const value = await readKey(await openAppData(store, app), key)
      if (value) matches.push({ app, value })
    }
    const match = requireSingleApp(matches, 'this key')
    if (!match) return reportFailure(`there is no key "${key}"; see horae kv ls`)
    const { tag, val } = match.value
    // The value is always a string, because JSON has no 64-bit integers, bytes or NaN.
    const value = typeof val === 'object' ? val.toHex() : Object.is(val, -0) ? '-0' : String(val)
    if (flags.json) console.log(toPrintableJson({ app: match.app, key, type: tag, value }))
    else if (process.stdout.isTTY) console.log(toPrintableLines(value))
    else process.stdout.write(typeof val === 'object' ? val : value)
    return 0
  })
}
