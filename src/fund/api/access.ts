// Token authentication, and authorization of the routes that write.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { type RawDocument, toRawDocument } from '../../../host/extensions/signed-doc/index.ts'
import { tryReadDocument } from '../../../host/formats/document/index.ts'
import { getClientKey } from '../../server/client-address.ts'
import { HttpError, type WriteGuard } from '../../server/route.ts'
import { getListedKeys } from '../directory/signing-keys.ts'
import type { LiveFund } from '../live/fund.ts'
import type { RouteContext } from './context.ts'
import { checkToken, readTokenSubject, type TokenCheck } from './token.ts'

async function checkRequestToken(
  { view, app, registrationSync }: LiveFund,
  { headers, ip }: FastifyRequest,
): Promise<TokenCheck> {
  const subject = readTokenSubject(headers.authorization)
  if (!subject) return checkToken(headers.authorization, view.rules, app.now())
  const clientKey = getClientKey(ip)
  const keys = await registrationSync.getKeys({ person: subject, role: 0, rotation: 0 }, clientKey)
  const result = checkToken(headers.authorization, view.rules, app.now(), keys)
  if (!('mayBeRotated' in result) || keys.length === 0) return result
  // A token names no rotation, so it may be signed with a newer key. Look up the next rotation and check again.
  const nextKid = { person: subject, role: 0, rotation: keys.filter(({ role }) => role === 0).length }
  return checkToken(headers.authorization, view.rules, app.now(), await registrationSync.getKeys(nextKid, clientKey))
}

function toAuthError({ status, error }: Extract<TokenCheck, { status: number }>, reply: FastifyReply): HttpError {
  if (status === 401) reply.header('www-authenticate', 'Bearer')
  return new HttpError(status, error)
}

/** Returns the short ID that the request's token authenticates. Throws a 401 or 403 `HttpError` if there is none. */
export async function requireTokenSubject(
  fund: LiveFund,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<string> {
  const result = await checkRequestToken(fund, request)
  if ('person' in result) return result.person
  throw toAuthError(result, reply)
}

/** Returns the guard and body parser of the write routes. `origin` is set on a mirror, which rejects all writes. */
export function createWriteAccess(
  fund: LiveFund,
  requireToken: boolean,
  origin: string | undefined,
): { guard: WriteGuard; parseDocument: RouteContext['parseDocument'] } {
  const subjects = new WeakMap<FastifyRequest, string>()
  return {
    async guard(request, reply): Promise<void> {
      if (origin)
        throw new HttpError(
          403,
          `this server is a mirror and does not accept documents; send them to its origin, ${origin}`,
        )
      if (requireToken) return void subjects.set(request, await requireTokenSubject(fund, request, reply))
      // The Voices app always sends a token, and interprets 401 as an unregistered user.
      const [{ rules }, subject] = [fund.view, readTokenSubject(request.headers.authorization)]
      if (rules.registration === 'open' || !subject || getListedKeys(rules, subject).length > 0) return
      const result = await checkRequestToken(fund, request)
      if ('isUnregistered' in result && result.isUnregistered) throw toAuthError(result, reply)
    },
    parseDocument(request, bytes): RawDocument {
      const rawDocument = toRawDocument(bytes)
      const subject = subjects.get(request)
      const document = subject && tryReadDocument(rawDocument.bytes)
      if (document && 'signatures' in document && document.signatures.every(({ kid }) => kid.shortId !== subject))
        throw new HttpError(422, `the token is for ${subject}, who did not sign this document`)
      return rawDocument
    },
  }
}
