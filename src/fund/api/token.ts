import type { RegisteredKey } from '#wit/hermes-signed-doc-api'
import { hasCode } from '../../../host/errors.ts'
import {
  type CatalystId,
  getVerbatimShortId,
  type Identity,
  parseCatalystId,
  verifyEd25519,
} from '../../../host/formats/document/index.ts'
import type { Rules } from '../directory/settings.ts'
import { getListedKeys, selectSigningKey } from '../directory/signing-keys.ts'

interface TokenRejection {
  status: 401 | 403
  error: string
  /** The fund has no key of the token's subject, for any role. */
  isUnregistered?: boolean
  /** Only the key check failed, so a newer registration could make the token valid. */
  mayBeRotated?: true
}

export type TokenCheck = { person: string } | TokenRejection

const PREFIX = 'catid.'
const ADMIN_SCHEME = 'admin.catalyst://'
const MAX_AGE_SECONDS = 3600
const MAX_FUTURE_SECONDS = 300
const BEARER = /^bearer +(\S+)$/i
/** The signature's last character encodes only two bits. Restricting it gives each signature one encoding. */
const TOKEN = /^catid\.((?:admin\.catalyst:\/\/)?:\d+@[\w.~-]+\/[\w-]+)\.([\w-]{85}[AQgw])$/

function readToken(
  authorization: string | undefined,
): { id: CatalystId; signed: string; signature: string } | TokenRejection {
  const token = BEARER.exec(authorization ?? '')?.[1]
  if (token === undefined) return { status: 401, error: 'the header "Authorization: Bearer <token>" is required' }
  const [, idText, signature] = TOKEN.exec(token) ?? []
  if (idText === undefined || signature === undefined)
    return { status: 401, error: 'the token must have the form catid.:<nonce>@<network>/<key>.<signature>' }

  try {
    return { id: parseCatalystId(idText), signed: `${PREFIX}${idText}.`, signature }
  } catch (error) {
    if (!hasCode(error, 'bad-input')) throw error
    return { status: 401, error: `the Catalyst ID in the token is invalid: ${error.message}` }
  }
}

/** Returns the short ID in a well-formed token, without verifying the token. */
export function readTokenSubject(authorization: string | undefined): string | undefined {
  const token = readToken(authorization)
  return 'id' in token ? token.id.shortId : undefined
}

/**
 * Verifies the gateway's `catid` token in an Authorization header against its subject's latest role 0 key. `now` is in
 * milliseconds since the epoch, and `registered` are the keys in the subject's registration.
 */
export function checkToken(
  authorization: string | undefined,
  rules: Rules,
  now: number,
  registered: readonly RegisteredKey[] = [],
): TokenCheck {
  const token = readToken(authorization)
  if (!('id' in token)) return token
  const { id, signed, signature } = token
  const person = id.shortId
  // A fund that was created in format 1 lists short IDs in their original letter case.
  const verbatimId = getVerbatimShortId(id)
  const listedId =
    rules.admins.includes(verbatimId) || getListedKeys(rules, verbatimId).length > 0 ? verbatimId : person
  if (id.scheme === 'admin.catalyst' && !rules.admins.includes(listedId))
    return { status: 403, error: `${person} is not an admin of this fund` }
  const { key } = selectSigningKey(rules, { person: listedId, role: 0 }, registered, now)
  if (key === undefined) {
    const isUnregistered = registered.length + getListedKeys(rules, listedId).length === 0
    const error = `${person} has no role 0 key registered with this fund`
    return { status: 401, error, isUnregistered, mayBeRotated: true }
  }

  const ageSeconds = Math.floor(now / 1000) - (id.nonce ?? 0)
  if (ageSeconds > MAX_AGE_SECONDS)
    return { status: 403, error: 'the token has expired: its nonce is over an hour old' }
  if (-ageSeconds > MAX_FUTURE_SECONDS)
    return { status: 403, error: "the token's nonce is over 5 minutes ahead of the server's clock" }
  if (!verifyEd25519(Buffer.from(signature, 'base64url'), Buffer.from(signed), key))
    return { status: 403, error: `the token is not signed by the latest role 0 key of ${person}`, mayBeRotated: true }
  return { person }
}

/**
 * Creates a `catid` token, which is valid for one hour.
 * @param options.now The token's time, in milliseconds since the epoch. Defaults to the current time.
 * @param options.admin Whether to use the `admin.catalyst` scheme. Defaults to false.
 * @example fetch(url, { headers: { authorization: `Bearer ${createToken(identity)}` } })
 */
export function createToken(identity: Identity, options: { now?: number; admin?: boolean } = {}): string {
  const { now = Date.now(), admin = false } = options
  const id = `${admin ? ADMIN_SCHEME : ''}:${Math.floor(now / 1000)}@${identity.shortId}`
  // Throws if the nonce is out of range, as when `now` is in seconds, instead of leaving that to the server.
  parseCatalystId(id)
  const signed = `${PREFIX}${id}.`
  return signed + Buffer.from(identity.sign(Buffer.from(signed))).toString('base64url')
}
