import { once } from 'node:events'
import { createServer, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { onTestFinished } from 'vitest'
import type { Identity } from '../../src/signed-doc.ts'
import { testIdentity } from '../../src/testing.ts'

/** A key that is valid from the time `from`. Null means deleted, and a plain object is a literal `key_value`. */
export type KeyRecord = [from: number, key: Identity | null | object, persistent?: boolean]

export const LONG_AGO = Date.parse('2025-01-01T00:00:00Z')

/** Returns an identity with the short ID of `owner` and a different key, derived from `name`. */
export const createRoleKey = (owner: Identity, name: string): Identity => ({
  ...testIdentity(name),
  shortId: owner.shortId,
})

function encodeDer(tag: number, ...parts: Uint8Array[]) {
  const contents = Buffer.concat(parts)
  const { length } = contents
  return Buffer.concat([Buffer.of(tag, ...(length < 128 ? [length] : [0x82, length >> 8, length & 255])), contents])
}

/** Encodes an X.509 certificate as wallets do, with a chain code after the public key. */
export function createCertificate({ publicKey }: Identity, { oid = '2b6570', withVersion = true } = {}) {
  const algorithm = encodeDer(0x30, encodeDer(6, Buffer.from(oid, 'hex')))
  const key = encodeDer(3, Buffer.of(0), Buffer.from(publicKey, 'base64url'), Buffer.alloc(32, 7))
  const before = [encodeDer(2, Buffer.of(1)), algorithm, encodeDer(0x30), encodeDer(0x30), encodeDer(0x30)]
  const signed = encodeDer(
    0x30,
    ...(withVersion ? [encodeDer(0xa0, encodeDer(2, Buffer.of(2)))] : []),
    ...before,
    encodeDer(0x30, algorithm, key),
  )
  return encodeDer(0x30, signed, algorithm, encodeDer(3, Buffer.alloc(65)))
}

/** Returns the gateway's registration response for `user`. Role 0 defaults to the user's key, valid from `LONG_AGO`. */
export function createRegistration(
  user: Identity,
  keysByRole: Record<number, KeyRecord[]> = {},
  apiVersion: 'v1' | 'v2' = 'v2',
): any {
  const toKeyJson = (role: string, [from, key, persistent = true]: KeyRecord) => {
    const type = key && !('publicKey' in key) ? Object.keys(key)[0]! : role === '0' ? 'x509' : 'pubkey'
    const bytes =
      key && 'publicKey' in key && (role === '0' ? createCertificate(key) : Buffer.from(key.publicKey, 'base64url'))
    const pem = bytes && `-----BEGIN CERTIFICATE-----\n${bytes.toString('base64')}\n-----END CERTIFICATE-----\n`
    const text = bytes ? (apiVersion === 'v2' && type === 'x509' ? pem : `0x${bytes.toString('hex')}`) : key?.[type]
    const time = new Date(from).toISOString().replace('Z', '+00:00')
    const value = key && (apiVersion === 'v1' ? text : { [type]: text })
    return {
      is_persistent: persistent,
      time,
      key_type: type,
      key_value: value,
      ...(apiVersion === 'v2' && { slot: 9, txn_index: 0 }),
    }
  }
  const roles = Object.entries({ 0: [[LONG_AGO, user]] as KeyRecord[], ...keysByRole }).map(
    ([role, keys]) => [role, { signing_keys: keys.map((record) => toKeyJson(role, record)) }] as const,
  )
  return {
    catalyst_id: user.shortId,
    last_persistent_txn: `0x${'ab'.repeat(32)}`,
    roles:
      apiVersion === 'v1'
        ? Object.fromEntries(roles)
        : roles.map(([role, keys]) => ({ role_id: Number(role), ...keys })).reverse(),
  }
}

/** Starts a mock registry on loopback, until the test ends. Setting `handleRequest` overrides its responses. */
export async function startRegistry(...registrations: any[]) {
  const registry = {
    url: '',
    lookups: [] as string[],
    registrations: new Map(registrations.map((registration) => [registration.catalyst_id, registration])),
    handleRequest: undefined as ((response: ServerResponse) => unknown) | undefined,
    set: (registration) => registry.registrations.set(registration.catalyst_id, registration),
  }
  const server = createServer(({ url = '' }, response) => {
    const { pathname, searchParams } = new URL(url, registry.url)
    const user = searchParams.get('lookup') ?? url
    registry.lookups.push(user)
    const registration = pathname === '/api/gateway/v2/rbac/registration' && registry.registrations.get(user)
    if (registry.handleRequest) registry.handleRequest(response)
    else response.writeHead(registration ? 200 : 404).end(registration ? JSON.stringify(registration) : '')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close().closeAllConnections())
  registry.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/api/gateway`
  return registry
}

/** Returns `registration` as a file for `TestFund.files` or `writeFiles`. */
export const toRegistrationFile = (name: string, registration: object) => ({
  file: `registrations/${name}.json`,
  bytes: Buffer.from(JSON.stringify(registration)),
})
