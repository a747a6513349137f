import { HoraeError } from '../../errors.ts'

/** Throws `bad-input`. The error never has a `value`, because any input could be a misplaced secret key. */
export function rejectInput(message: string, field?: string): never {
  throw new HoraeError('bad-input', message, field === undefined ? {} : { field })
}

/** Describes `value` for an error message. For a string that could be a secret key, it reports only the length. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string')
    return /^[ -~]{0,42}$/.test(value) && !/sk1/i.test(value)
      ? JSON.stringify(value)
      : `a string of ${value.length} characters`
  if (Array.isArray(value)) return `a list of ${value.length}`
  if (value === null || typeof value === 'boolean') return String(value)
  if (typeof value === 'number' || typeof value === 'bigint') return `the ${typeof value} ${value}`
  return typeof value === 'object' ? 'an object' : `a value of type ${typeof value}`
}

export function rejectValue(path: string, expected: string, value: unknown): never {
  if (value === undefined) rejectInput(`${path} is missing: it must be ${expected}`, path)
  rejectInput(`${path} must be ${expected}, not ${describeValue(value)}`, path)
}

export function formatCount(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}
