// The Catalyst gateway's route for a user's registration, served from the fund's own data.
import type { ListedKey } from '#wit/hermes-signed-doc-api'
import { getErrorMessage } from '../../../host/errors.ts'
import { toBuffer } from '../../../host/formats/cbor/index.ts'
import { parseCatalystId } from '../../../host/formats/document/index.ts'
import { formatInstant } from '../../files/instant.ts'
import { HttpError, type Route } from '../../server/route.ts'
import { defineBinaryBody, defineErrorResponse, defineObject, STRING } from '../../server/schemas.ts'
import { getListedKeys } from '../directory/signing-keys.ts'
import { requireTokenSubject } from './access.ts'
import type { RouteContext } from './context.ts'

interface RegistrationResponse {
  catalyst_id: string
  roles: { role_id: number; [member: string]: unknown }[]
}

const STAKE_ADDRESS = /^stake(_test)?1[a-z\d]+$/

function parseLookup(lookup: string): string {
  if (STAKE_ADDRESS.test(lookup))
    throw new HttpError(404, 'lookup must be a Catalyst ID: a fund does not index stake addresses')
  try {
    return parseCatalystId(lookup).shortId
  } catch (error) {
    throw new HttpError(412, `lookup is not a Catalyst ID: ${getErrorMessage(error)}`)
  }
}

/** A rotation is an index into `signing_keys`, so a rotation that fund.json does not list appears as a deleted key. */
function toListedRole(role: number, listed: readonly ListedKey[]): RegistrationResponse['roles'][number] {
  const keys = new Map(
    listed.filter((listedKey) => listedKey.role === role).map(({ rotation, key }) => [rotation, key]),
  )
  const signingKeys = Array.from({ length: Math.max(...keys.keys()) + 1 }, (_, rotation) => {
    const key = keys.get(rotation)
    const value = key ? { pubkey: `0x${Buffer.from(key, 'base64url').toHex()}` } : null
    return { is_persistent: true, time: formatInstant(0), slot: 0, txn_index: 0, key_type: 'pubkey', key_value: value }
  })
  return { role_id: role, signing_keys: signingKeys, payment_addresses: [] }
}

/** A role that fund.json lists in `keys` replaces the registered role, as it does in validation. */
function mergeListedKeys(
  shortId: string,
  registered: RegistrationResponse | undefined,
  listed: readonly ListedKey[],
): RegistrationResponse {
  const roles = new Set(listed.map(({ role }) => role))
  const response = registered ?? { catalyst_id: shortId, roles: [] }
  const initialKey = { role: 0, rotation: 0, key: shortId.slice(shortId.indexOf('/') + 1) }
  const listedRoles = [...(registered ? roles : roles.add(0))].map((role) =>
    toListedRole(role, [initialKey, ...listed]),
  )
  const mergedRoles = [...response.roles.filter(({ role_id }) => !roles.has(role_id)), ...listedRoles]
  return { ...response, roles: mergedRoles.sort((a, b) => a.role_id - b.role_id) }
}

export function createRegistrationRoute({ fund }: RouteContext): Route {
  return {
    method: 'GET',
    path: '/rbac/registration',
    version: 2,
    summary: "Get the registration of a Catalyst ID, or of the token's holder, as far as the fund knows it",
    schema: {
      querystring: defineObject({ 'lookup?': { ...STRING, maxLength: 2048 }, 'show_all_invalid?': STRING }),
      response: {
        200: defineBinaryBody('application/json', "In the gateway's v2 shape, without `invalid`"),
        404: defineErrorResponse('The fund knows no key of theirs'),
        422: defineErrorResponse('There is no lookup and no token'),
      },
    },
    async handler(request, reply) {
      const { lookup } = request.query as { lookup?: string }
      if (lookup === undefined && !request.headers.authorization)
        throw new HttpError(422, 'the request needs a Catalyst ID in lookup, or a bearer token')
      const shortId = lookup === undefined ? await requireTokenSubject(fund, request, reply) : parseLookup(lookup)
      const [bytes, listed] = [
        await fund.registrationSync.getRegistrationJson(shortId),
        getListedKeys(fund.view.rules, shortId),
      ]
      if (!bytes && listed.length === 0) throw new HttpError(404, `the fund has no registration for ${shortId}`)
      const response = mergeListedKeys(shortId, bytes && JSON.parse(toBuffer(bytes).toString()), listed)
      return reply.type('application/json; charset=utf-8').send(JSON.stringify(response))
    },
  }
}
