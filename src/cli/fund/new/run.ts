import { existsSync, mkdirSync } from 'node:fs'
import { basename, dirname, join, relative, resolve } from 'node:path'
import { HoraeError } from '../../../../host/errors.ts'
import { resolveCatalystId } from '../../../documents/files/catalyst-id.ts'
import { createKeyFile, readKeyFile } from '../../../documents/files/key-file.ts'
import { Field } from '../../../files/field.ts'
import { formatInstant, parseInstantOrDuration } from '../../../files/instant.ts'
import { toPrintable, toPrintableJson } from '../../../files/printable.ts'
import { isWithin, resolveRealPath } from '../../../files/real-path.ts'
import { createEmptyDirectory, writeNewFile } from '../../../files/write.ts'
import { createScaffoldFiles } from '../../../fund/directory/scaffold.ts'
import { parseName } from '../../../fund/directory/settings.ts'
import { formatTable, printWarning, quoteShellPath } from '../../terminal/output.ts'

interface NewFundFlags {
  name?: string
  deadline: string
  key?: string
  network: string
  moderator?: string[]
  json?: boolean
}

function resolveKeyPath(directory: string, keyFlag: string | undefined): string {
  const key = keyFlag ?? relative('.', `${resolveRealPath(directory)}-admin.key`)
  if (isWithin(resolveRealPath(key), resolveRealPath(directory)))
    throw new HoraeError(
      'bad-input',
      `--key ${key} is inside ${directory}, which may be published; keep the key outside it`,
      { field: '--key', file: key },
    )
  if (keyFlag === undefined && existsSync(key))
    throw new HoraeError('already-exists', `${key} exists; pass --key to use it, or to choose another path`, {
      file: key,
    })
  return key
}

export function createFund(directory: string, flags: NewFundFlags): void {
  const name = parseName(Field.json('--name', flags.name ?? basename(resolve(directory))))
  const deadline = parseInstantOrDuration(flags.deadline, '--deadline')
  if (deadline <= Date.now())
    throw new HoraeError('bad-input', `--deadline: ${formatInstant(deadline)} has passed`, {
      field: '--deadline',
      value: flags.deadline,
    })
  const moderators = (flags.moderator ?? []).map(
    (moderator) => resolveCatalystId(moderator, '--moderator', printWarning).shortId,
  )
  createEmptyDirectory(directory)
  const key = resolveKeyPath(directory, flags.key)
  const admin = existsSync(key) ? readKeyFile(key, printWarning) : createKeyFile(key, flags.network, printWarning)
  for (const [file, contents] of createScaffoldFiles({ name, admin, moderators, deadline })) {
    mkdirSync(dirname(join(directory, file)), { recursive: true })
    writeNewFile(join(directory, file), contents, 'fund new never overwrites a file')
  }
  const result = { folder: directory, name, key, admin: admin.shortId, deadline: formatInstant(deadline) }
  console.log(flags.json ? toPrintableJson(result, 2) : formatTable(Object.entries(result)).join('\n'))
  if (!flags.json)
    console.error(toPrintable(`Keep ${key} secret, and back it up. Next: horae serve ${quoteShellPath(directory)}`))
}
