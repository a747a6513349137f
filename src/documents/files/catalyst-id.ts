import { existsSync } from 'node:fs'
import { getErrorMessage, HoraeError } from '../../../host/errors.ts'
import { type CatalystId, parseCatalystId } from '../../../host/formats/document/index.ts'
import { readKeyFile } from './key-file.ts'
import { getNetworkWarning } from './network.ts'

/** Parses a Catalyst ID, or reads the ID from the key file at that path. `flag` starts errors and warnings. */
export function resolveCatalystId(idOrKeyPath: string, flag: string, warn: (message: string) => void): CatalystId {
  const text = existsSync(idOrKeyPath) ? readKeyFile(idOrKeyPath, warn).shortId : idOrKeyPath.trim()
  let id: CatalystId
  try {
    id = parseCatalystId(text)
  } catch (error) {
    const reason = `is neither a key file nor a Catalyst ID: ${getErrorMessage(error)}`
    throw new HoraeError('bad-input', `${flag} ${JSON.stringify(idOrKeyPath)} ${reason}`, { field: flag })
  }
  const warning = getNetworkWarning(id.host)
  if (warning) warn(`${flag} ${idOrKeyPath}: ${warning}`)
  return id
}
