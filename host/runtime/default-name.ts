import { HoraeError } from '../errors.ts'
import type { StoredApp } from '../store/index.ts'

const MAX_LISTED_APPS = 10

/**
 * Throws `conflict` if `name`, which was derived from a file name, is new to a store that has other apps. A renamed
 * file would otherwise start with no data.
 *
 * @param option The flag or option that sets the name explicitly, for the message.
 */
export function checkDefaultName(storedApps: readonly StoredApp[], name: string, option: string): void {
  if (storedApps.length === 0 || storedApps.some((app) => app.name === name)) return
  const listedNames = storedApps.slice(0, MAX_LISTED_APPS).map((app) => `"${app.name}"`)
  const suffix = storedApps.length > listedNames.length ? ` and ${storedApps.length - listedNames.length} more` : ''
  throw new HoraeError(
    'conflict',
    `the default app name "${name}" is new to this store, which has ${listedNames.join(', ')}${suffix}. Set ${option} to an ` +
      `existing app's name to continue with its data, or to "${name}" to start a new, empty app`,
    { app: name, field: option },
  )
}
