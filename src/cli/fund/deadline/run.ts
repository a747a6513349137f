import { HoraeError } from '../../../../host/errors.ts'
import { formatInstant, parseInstantOrDuration } from '../../../files/instant.ts'
import { toPrintable } from '../../../files/printable.ts'
import { readJson } from '../../../files/read.ts'
import { suggestAlternatives } from '../../../files/suggestions.ts'
import { findTopLevelFile, readFundSettings, writeFundJson } from '../../../fund/directory/top-level-files.ts'

export function moveDeadline(directory: string, name: string, when: string): void {
  const names = readFundSettings(directory).rules.deadlines.map((deadline) => deadline.name)
  const path = findTopLevelFile(directory, 'fund.json') as string
  const fund = readJson(path) as { deadlines?: { name: string; at: string }[] }
  const deadline = fund.deadlines?.find((candidate) => candidate.name === name)
  if (!deadline) {
    const hint = names.length > 0 ? `; ${suggestAlternatives(name, names)}` : ''
    const details = { file: path, field: 'deadlines', value: name }
    throw new HoraeError('not-found', `${path} has no deadline "${name}"${hint}`, details)
  }
  const previousTime = deadline.at
  deadline.at = formatInstant(parseInstantOrDuration(when, 'the time'))
  writeFundJson(path, fund)
  const advice = 'Start horae serve again to apply that, unless it is already decided.'
  console.log(toPrintable(`"${name}" was at ${previousTime}, and is now at ${deadline.at}. ${advice}`))
}
