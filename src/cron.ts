import { types } from 'node:util'
import { HoraeError } from '../host/errors.ts'
import { getNextFireTime } from '../host/formats/crontab/index.ts'

export { mkcron } from '../host/formats/crontab/index.ts'

/**
 * The first time strictly after `after` that matches the crontab(5) schedule `when`, in UTC, or undefined if there is
 * none. Throws on an invalid schedule or date.
 *
 * @example nextFire('0 9 * * mon', new Date('2025-01-15T10:00:00Z')) // 2025-01-20T09:00:00.000Z
 */
export function nextFire(when: string, after: Date): Date | undefined {
  if (!types.isDate(after))
    throw new HoraeError('bad-input', `the time to search from must be a Date, not ${typeof after}`)
  const time = getNextFireTime(when, after.getTime())
  return time === undefined ? undefined : new Date(time)
}
