import { HoraeError } from '../../../host/errors.ts'
import { parseInstant } from '../../files/instant.ts'

export interface ClockFlags {
  from?: string
  until?: string
}

export function parseVirtualSpan({ from, until }: ClockFlags): { from: number; until: number } | undefined {
  if (from === undefined && until === undefined) return undefined
  if (from === undefined || until === undefined)
    throw new HoraeError('bad-usage', 'a virtual clock needs both --from and --until')
  const span = { from: parseInstant(from, '--from'), until: parseInstant(until, '--until') }
  if (span.until < span.from)
    throw new HoraeError('bad-usage', `--until ${until} is before --from ${from}`, { field: '--until', value: until })
  return span
}

/** Parses the `--env` values. A bare name copies this process's variable, which keeps a secret out of `ps`. */
export function parseEnvFlags(assignments: readonly string[] = []): Record<string, string> {
  return Object.fromEntries(
    assignments.map((text): [string, string] => {
      const separatorIndex = text.indexOf('=')
      if (separatorIndex >= 0) return [text.slice(0, separatorIndex), text.slice(separatorIndex + 1)]
      if (Object.hasOwn(process.env, text)) return [text, process.env[text] as string]
      const message = `--env ${text}: this process has no such variable; export it, or pass NAME=VALUE`
      throw new HoraeError('not-found', message, { field: '--env' })
    }),
  )
}
