// Parses a response of the gateway's /rbac/registration route, in the v1 or v2 format. The log stores the v2 format.
import type { RegisteredKey } from '#wit/hermes-signed-doc-api'
import type { Registration } from '../../../../host/extensions/signed-doc/index.ts'
import { computeCid, MAX_TAGGED_BYTES, parseCatalystId } from '../../../../host/formats/document/index.ts'
import { Field } from '../../../files/field.ts'
import { parseJson } from '../../../files/json.ts'
import { decodeText } from '../../../files/read.ts'
import { extractPublicKey } from './x509.ts'

type Json = Record<string, unknown>

export interface RegistryResponse extends Registration {
  /** True if the response was just fetched from the registry, and not read from a file or the cache. */
  isFresh?: boolean
}

interface Role {
  role: number
  keys: RegisteredKey[]
  json: Json
}

export const MAX_RESPONSE_BYTES = 4 << 20
/** The same limit that the fund app applies to a signer's network. */
export const MAX_NETWORK_LENGTH = 100
const MAX_KEY_COUNT = 1000
const KEY_TYPES = ['pubkey', 'x509', 'c509'] as const
const HEX = /^(?:0x)?((?:[0-9a-f]{2})+)$/i
const PEM = /^-{5}BEGIN CERTIFICATE-{5}([\s\w+/=]+)-{5}END CERTIFICATE-{5}$/
/** The Voices app requires these fields in every dated entry, and v1 has neither. */
const DEFAULT_CHAIN_POSITION = { slot: 0, txn_index: 0 }

/** The gateway represents an empty value by omitting it or with null. */
function getIfPresent(field: Field): Field | undefined {
  return field.optional()?.orNull()
}

function addChainPosition(entry: Field): Json {
  return { ...DEFAULT_CHAIN_POSITION, ...(entry.value as Json) }
}

function parseHexOrPem(field: Field): Buffer {
  const pem = PEM.exec(field.text().trim())?.[1]
  return pem ? Buffer.from(pem, 'base64') : Buffer.from(field.match(HEX, 'hex or PEM')[1] as string, 'hex')
}

function toPem(der: Buffer): string {
  const lines = der.toString('base64').replace(/.{1,64}/g, '$&\n')
  return `-----BEGIN CERTIFICATE-----\n${lines}-----END CERTIFICATE-----\n`
}

/** In v2, `key_value` is an object keyed by the key type, which takes precedence over `key_type`. */
function parseKeyValue(entry: Field): { type: (typeof KEY_TYPES)[number]; value: Field } | undefined {
  const value = getIfPresent(entry.member('key_value'))
  if (!value) return undefined
  if (typeof value.value === 'string') return { type: entry.member('key_type').oneOf(KEY_TYPES), value }
  const type = KEY_TYPES.find((name) => getIfPresent(value.member(name)))
  return type ? { type, value: value.member(type) } : value.reject(`must have one of ${KEY_TYPES.join(', ')}`)
}

function parseKey(entry: Field): Pick<RegisteredKey, 'key' | 'unreadable'> {
  const keyValue = parseKeyValue(entry)
  if (!keyValue) return {}
  const { type, value } = keyValue
  if (type === 'c509') return { unreadable: 'it is a C509 certificate, which Horae cannot read' }
  const bytes = parseHexOrPem(value)
  const key = type === 'pubkey' ? bytes : value.parse('an X.509 certificate', () => extractPublicKey(bytes))
  if (!key) return { unreadable: 'its X.509 certificate holds no Ed25519 key' }
  if (key.length !== 32 && key.length !== 64) value.reject(`contains a key of ${key.length} bytes; expected 32`)
  return { key: key.toString('base64url', 0, 32) }
}

function toKeyJson(entry: Field): Json {
  const { type, value } = parseKeyValue(entry) ?? {}
  const isDer = type === 'x509' && HEX.test(String(value?.value))
  const text = isDer ? toPem(parseHexOrPem(value as Field)) : value?.value
  return { ...addChainPosition(entry), key_value: type ? { [type]: text } : null }
}

function parseSigningKeys(role: number, entries: readonly Field[]): RegisteredKey[] {
  let previousTime = 0
  return entries.map((entry, rotation): RegisteredKey => {
    const time = entry.member('time')
    const since = time.instant()
    if (since < previousTime) time.reject('is before the time of the key before it; the oldest must come first')
    previousTime = since
    return { role, rotation, since, ...parseKey(entry), persistent: entry.member('is_persistent').value !== false }
  })
}

function toExtendedDataJson({ value }: Field): unknown {
  if (Array.isArray(value) || typeof value !== 'object' || value === null) return value
  return Object.entries(value).map(([key, bytes]) => ({
    key: Number(key),
    value: Array.isArray(bytes) ? `0x${Buffer.from(bytes).toString('hex')}` : bytes,
  }))
}

function parseRole(role: number, field: Field): Role {
  const getItems = (name: string): Field[] => getIfPresent(field.member(name))?.items(0, MAX_KEY_COUNT) ?? []
  const json = {
    role_id: role,
    signing_keys: getItems('signing_keys').map(toKeyJson),
    encryption_keys: getItems('encryption_keys').map(toKeyJson),
    payment_addresses: getItems('payment_addresses').map(addChainPosition),
    extended_data: toExtendedDataJson(field.member('extended_data')),
  }
  return { role, keys: parseSigningKeys(role, getItems('signing_keys')), json }
}

function parseRoles(field: Field | undefined): Role[] {
  if (!field) return []
  const roles = Array.isArray(field.value)
    ? field.items().map((item) => parseRole(item.member('role_id').number(0, 255), item))
    : [...field.entries()].map(([name, item]) => parseRole(Field.text(name.location, name.value).number(0, 255), item))
  roles.sort((a, b) => a.role - b.role)
  const duplicate = roles.find(({ role }, index) => role === roles[index - 1]?.role)
  return duplicate ? field.fail(`has role ${duplicate.role} twice`) : roles
}

/** Only the first role 0 key binds a response to its ID. If that key is unreadable, every key is marked unreadable. */
function validateKeys(roles: readonly Role[], id: Field, idKey: string): RegisteredKey[] {
  const keys = roles.flatMap((role) => role.keys)
  const first = keys[0]?.role === 0 ? keys[0] : undefined
  if (keys.length > MAX_KEY_COUNT) id.reject(`has ${keys.length} signing keys; the limit is ${MAX_KEY_COUNT}`)
  if (first?.unreadable) {
    const unreadable = `the first role 0 key could not be checked against the ID: ${first.unreadable}`
    return keys.map((entry) => ({ ...entry, key: undefined, unreadable }))
  }
  if (first?.key !== idKey)
    id.reject(`does not match the first role 0 key of the response, ${first?.key ?? 'which is missing'}`)
  return keys
}

export function parseShortId(response: Field): string {
  const field = response.member('catalyst_id')
  const { shortId, host } = field.parse('a Catalyst ID', parseCatalystId)
  if (host.length > MAX_NETWORK_LENGTH) field.reject(`has a network of over ${MAX_NETWORK_LENGTH} characters`)
  return shortId
}

/** Returns undefined if the response has no roles, as when every registration of the ID was invalid. */
export function parseRegistration(response: Field): Registration | undefined {
  const shortId = parseShortId(response)
  const roles = parseRoles(getIfPresent(response.member('roles')))
  if (roles.length === 0) return undefined
  const keys = validateKeys(roles, response.member('catalyst_id'), shortId.slice(shortId.indexOf('/') + 1))
  // The `invalid` list is not stored, because anyone can add to it.
  const { last_persistent_txn, last_volatile_txn, purpose, stake_addresses } = response.value as Json
  const storedFields = { catalyst_id: shortId, last_persistent_txn, last_volatile_txn, purpose, stake_addresses }
  const bytes = Buffer.from(JSON.stringify({ ...storedFields, roles: roles.map(({ json }) => json) }))
  if (bytes.length > MAX_TAGGED_BYTES) response.fail('is over 1 MiB, even without its invalid registrations')
  return { person: shortId, keys, bytes, cid: computeCid(bytes) }
}

/** `source` names the response in error messages. */
export function parseResponseJson(bytes: Uint8Array, source: string): Field {
  return Field.json(source, parseJson(decodeText(bytes, source), source))
}

export function containsAllKeys(keys: readonly RegisteredKey[], others: readonly RegisteredKey[]): boolean {
  const serializeKey = ({ role, rotation, since, key }: RegisteredKey): string => `${role} ${rotation} ${since} ${key}`
  const serializedKeys = new Set(keys.map(serializeKey))
  return others.every((other) => serializedKeys.has(serializeKey(other)))
}

function getLatestKeyTime(keys: readonly RegisteredKey[]): number {
  return keys.reduce((latest, { since }) => Math.max(latest, since), 0)
}

/**
 * Returns true if `response` should replace `latest`. An older response could restore a stolen key, so `response` must
 * add a key and be at least as recent as every key of `latest`. Only a fresh response may drop keys, and only
 * non-persistent keys, which the chain can roll back.
 * @param wasLogged True if `response` is already in the log.
 */
export function isNewerRegistration(
  response: RegistryResponse,
  latest: Pick<Registration, 'cid' | 'keys'> | undefined,
  wasLogged = false,
): boolean {
  if (!latest || response.cid === latest.cid) return !latest
  const persistentKeys = latest.keys.filter(({ persistent }) => persistent)
  if (response.isFresh && containsAllKeys(response.keys, persistentKeys)) return true
  const addsKey = !containsAllKeys(latest.keys, response.keys)
  return !wasLogged && addsKey && getLatestKeyTime(response.keys) >= getLatestKeyTime(latest.keys)
}
