import { HoraeError } from '../../errors.ts'
import { decodePublicKey } from './ed25519.ts'

export interface CatalystId {
  /** The canonical form of the ID. The username and the network keep their original letter case and escapes. */
  readonly text: string
  /** `host/key`, with the host in lower case. Two IDs identify the same user if their short IDs are equal. */
  readonly shortId: string
  readonly scheme: 'id.catalyst' | 'admin.catalyst' | undefined
  /** For display only. */
  readonly username: string | undefined
  readonly nonce: number | undefined
  /** The network, preceded by its subnet if it has one: `preprod.cardano`. */
  readonly host: string
  /** The registration's first role 0 key, in base64url. */
  readonly key: string
  readonly role: number
  readonly rotation: number
  /** True if the ID ends in `#encrypt`, which identifies an encryption key. */
  readonly encrypt: boolean
}

const MAX_ID_LENGTH = 2048
const ID_PATTERN = /^(?:([a-z][a-z0-9+.-]*):\/\/)?(?:([^@/#]*)@)?([^/#]*)(?:\/([^#]*))?(?:#(.*))?$/is
const USERINFO = /^(?:[\w.~!$&'()*+,;=:-]|%[0-9a-f]{2})*$/i
const HOST = /^[\w.~-]+$/
const MIN_NONCE = 1_735_689_600
const MAX_NONCE = 4_891_363_200

function throwInvalidId(message: string): never {
  throw new HoraeError('bad-input', message)
}

function parseInteger(name: string, text: string, min: number, max: number): number {
  const value = /^\d+$/.test(text) ? Number(text) : -1
  if (value >= min && value <= max) return value
  throwInvalidId(`the ${name} is a number from ${min} to ${max}, not ${JSON.stringify(text.slice(0, 40))}`)
}

/** Invalid UTF-8 becomes replacement characters, because a username's content never makes an ID invalid. */
function decodePercentEscapes(text: string): string {
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString())
}

/**
 * Parses a Catalyst ID. Throws `bad-input` if it is invalid.
 * @param input `[scheme://][username[:nonce]@]host/key[/role[/rotation]][#encrypt]`
 * @example parseCatalystId(`id.catalyst://cardano/${publicKey}/3/0`).role // 3
 */
export function parseCatalystId(input: string): CatalystId {
  if (input.length > MAX_ID_LENGTH) throwInvalidId(`an ID has at most ${MAX_ID_LENGTH} characters`)
  const [, schemeText, userinfo, host = '', path, fragment] = ID_PATTERN.exec(input) ?? []
  const scheme = schemeText?.toLowerCase()
  if (scheme !== undefined && scheme !== 'id.catalyst' && scheme !== 'admin.catalyst')
    throwInvalidId(`the scheme is id.catalyst or admin.catalyst, not "${scheme}"`)
  if (path === undefined) throwInvalidId('an ID needs a network and a key, as in cardano/<key>')
  if (!HOST.test(host)) throwInvalidId(`the syntax of the network, ${JSON.stringify(host)}, is wrong`)
  if (userinfo !== undefined && !USERINFO.test(userinfo))
    throwInvalidId('the syntax of the username is wrong: percent-encode it')
  const [key = '', roleText = '0', rotationText = '0', ...extra] = path.split('/')
  decodePublicKey(key)
  const role = parseInteger('role', roleText, 0, 255)
  const rotation = parseInteger('rotation', rotationText, 0, 65_535)
  if (extra.length > 0) throwInvalidId('the path has a segment after the rotation')
  if (fragment !== undefined && fragment !== 'encrypt') throwInvalidId('the only fragment is #encrypt')

  const [name, ...nonceParts] = userinfo?.split(':') ?? []
  const nonce = nonceParts.length > 0 ? parseInteger('nonce', nonceParts.join(':'), MIN_NONCE, MAX_NONCE) : undefined
  const shortId = `${host.toLowerCase()}/${key}`
  const user = name || nonce ? `${name}${nonce ? `:${nonce}` : ''}@` : ''
  const numbers = scheme || rotation > 0 ? `/${role}/${rotation}` : role > 0 ? `/${role}` : ''
  const text = `${scheme ? `${scheme}://` : ''}${user}${host}/${key}${numbers}${fragment ? '#encrypt' : ''}`
  const username = name && decodePercentEscapes(name)
  return { text, shortId, scheme, username, nonce, host, key, role, rotation, encrypt: fragment !== undefined }
}

/** Returns the short ID with the network's original letter case, which is significant in a fund created in format 1. */
export function getVerbatimShortId({ host, key }: CatalystId): string {
  return `${host}/${key}`
}
