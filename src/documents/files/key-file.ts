import { isUtf8 } from 'node:buffer'
import { randomBytes } from 'node:crypto'
import { statSync } from 'node:fs'
import { getErrorMessage, HoraeError } from '../../../host/errors.ts'
import { createIdentity, type Identity } from '../../../host/formats/document/index.ts'
import { formatJsonFile, parseJson } from '../../files/json.ts'
import { decodeText, readBytes } from '../../files/read.ts'
import { writeNewFile } from '../../files/write.ts'
import { KEY_FORMAT, MAX_KEY_FILE_BYTES } from './key-format.ts'
import { getNetworkWarning } from './network.ts'
import { detectSecret } from './secret-files.ts'

/** Generates a key, and writes it to a new file that only its owner can read. */
export function createKeyFile(path: string, network: string, warn?: (message: string) => void): Identity {
  if (!/^[\w.~-]{1,253}$/.test(network)) {
    const message = `the network must be a name such as preprod.cardano, not ${JSON.stringify(network)}`
    throw new HoraeError('bad-input', message, { field: 'network', value: network })
  }
  const seed = randomBytes(32)
  const warning = getNetworkWarning(network)
  if (warning) warn?.(warning)
  const identity = createIdentity({ seed, network: network.toLowerCase() })
  const text = formatJsonFile({ format: KEY_FORMAT, id: identity.shortId, secret: seed.toString('hex') })
  writeNewFile(path, text, 'a key file is never overwritten', 0o600)
  return identity
}

/** Returns the members of a key file. A syntax error names its line and column, and no digit of the secret. */
function parseKeyFile(path: string): Record<string, unknown> {
  const bytes = readBytes(path, MAX_KEY_FILE_BYTES)
  const secretKind = detectSecret(bytes)
  let fields: Record<string, unknown> | null = null
  try {
    fields = parseJson(decodeText(bytes, path), path) as Record<string, unknown> | null
  } catch (error) {
    // The parser quotes the unexpected character, or a repeated key.
    const detail = getErrorMessage(error).slice(path.length)
    const redactedDetail = detail.replace(/, found "[\da-f]"$/i, '').replace(/[\da-f]{16,}/gi, '***')
    const isMisencodedKey = secretKind === 'certificate-key' && !isUtf8(bytes)
    if (secretKind === 'document-key' || bytes.includes(KEY_FORMAT) || isMisencodedKey)
      throw new HoraeError('bad-input', path + redactedDetail, { file: path, line: (error as HoraeError).line })
  }
  if (fields?.format === KEY_FORMAT) return fields
  // A new key is a different identity, so it is never suggested for a file that still has its secret.
  const reason =
    secretKind === 'document-key'
      ? `it must be a JSON object whose "format" is "${KEY_FORMAT}"`
      : secretKind === 'certificate-key'
        ? 'it is a key for certificates, not a key file for documents'
        : 'it is not a key file; make one with `horae key new`'
  throw new HoraeError('bad-input', `${path}: ${reason}`, { file: path })
}

/** Reads and validates a key file. Error messages never quote its contents. */
export function readKeyFile(path: string, warn: (message: string) => void): Identity {
  const createError = (reason: string): HoraeError => new HoraeError('bad-input', `${path}: ${reason}`, { file: path })
  const { id, secret } = parseKeyFile(path)
  if (typeof secret !== 'string' || !/^[0-9a-f]{64}$/i.test(secret)) throw createError('"secret" must be 64 hex digits')
  const network = typeof id === 'string' ? /^([\w.~-]{1,253})\//.exec(id)?.[1] : undefined
  if (network === undefined) throw createError('"id" must be a network and a key, as in cardano/<key>')
  const identity = createIdentity({ seed: Buffer.from(secret, 'hex'), network })
  if (identity.shortId !== id) throw createError('"id" does not match "secret"; the file is damaged')

  const stats = statSync(path)
  // Windows has no such mode bits.
  if (process.platform !== 'win32' && stats.isFile() && (stats.mode & 0o044) !== 0)
    warn(`other users can read the key in ${path}; set its mode to 600`)
  return identity
}
