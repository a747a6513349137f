// Enforces require_auth and channel_binding=require. The driver alone uses whichever method the server requests.
import type pg from 'pg'
import { HoraeError } from '../../errors.ts'
import type { GetParameter } from './parameters.ts'

const SCRAM = 'scram-sha-256'
const METHODS: readonly string[] = ['password', 'md5', 'gss', 'sspi', SCRAM, 'oauth', 'none']

export interface AuthenticationPolicy {
  /** The value of `require_auth`, for error messages. */
  requireAuth: string | undefined
  allowedMethods: ReadonlySet<string>
  requiresChannelBinding: boolean
}

/** The server's authentication violated the policy. The login is not retried with other TLS settings. */
export class AuthenticationPolicyError extends HoraeError {
  constructor(message: string) {
    super('bad-store', message)
  }
}

/** Parses libpq's syntax: a comma-separated list of methods, of which all or none are negated with `!`. */
function parseAllowedMethods(requireAuth: string): Set<string> {
  const entries = requireAuth.split(',')
  const isNegated = requireAuth.startsWith('!')
  if (entries.some((entry) => entry.startsWith('!') !== isNegated))
    throw new Error(`require_auth=${requireAuth} mixes negated and plain methods; negate all of them or none`)
  const methods = new Set(entries.map((entry) => (isNegated ? entry.slice(1) : entry)))
  for (const method of methods)
    if (!METHODS.includes(method))
      throw new Error(`require_auth has the unknown method "${method}"; the methods are ${METHODS.join(', ')}`)
  return new Set(METHODS.filter((method) => methods.has(method) !== isNegated))
}

export function parseAuthenticationPolicy(getParameter: GetParameter): AuthenticationPolicy {
  const requireAuth = getParameter('require_auth')
  return {
    requireAuth,
    allowedMethods: requireAuth === undefined ? new Set(METHODS) : parseAllowedMethods(requireAuth),
    requiresChannelBinding: getParameter('channel_binding') === 'require',
  }
}

/**
 * Makes `client.connect()` reject with an `AuthenticationPolicyError` if the server violates `policy`.
 * No password, hash or SCRAM proof is sent in response to a request that violates it.
 */
export function enforceAuthenticationPolicy(client: pg.Client, policy: AuthenticationPolicy, location: string): void {
  const { requireAuth, allowedMethods, requiresChannelBinding } = policy
  if (requireAuth === undefined && !requiresChannelBinding) return
  const { connection } = client
  let state: 'initial' | 'scram-started' | 'authenticated' = 'initial'

  function abortLogin(parameter: string, violation: string): void {
    // Both steps are synchronous. The driver's listener for the same message runs next, and finds the socket
    // unwritable; a ReadyForQuery in the same TCP segment finds connect() already rejected.
    connection.stream.destroy()
    connection.emit('error', new AuthenticationPolicyError(`${location}: ${parameter} is set, but ${violation}`))
  }

  function checkMethod(method: string, offersChannelBinding = false): void {
    const violation =
      method === 'none' ? 'the server requested no authentication' : `the server requested ${method} authentication`
    if (!allowedMethods.has(method)) abortLogin(`require_auth=${requireAuth}`, violation)
    else if (requiresChannelBinding && !offersChannelBinding)
      abortLogin('channel_binding=require', `${violation}, and did not offer SCRAM-SHA-256-PLUS`)
  }

  function acceptPasswordRequest(method: string): void {
    checkMethod(method)
    state = 'authenticated'
  }

  function checkCompletion(): void {
    if (state === 'initial') checkMethod('none')
    else if (state === 'scram-started')
      abortLogin(
        requiresChannelBinding ? 'channel_binding=require' : `require_auth=${requireAuth}`,
        'the server did not complete the SCRAM exchange',
      )
  }

  connection
    .prependListener('authenticationCleartextPassword', () => acceptPasswordRequest('password'))
    .prependListener('authenticationMD5Password', () => acceptPasswordRequest('md5'))
    .prependListener('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }): void => {
      // With enableChannelBinding, the driver selects SCRAM-SHA-256-PLUS whenever the server offers it.
      checkMethod(SCRAM, mechanisms.includes('SCRAM-SHA-256-PLUS'))
      state = 'scram-started'
    })
    // The driver verifies the server's signature in this message, and rejects connect() if it is invalid.
    .prependListener('authenticationSASLFinal', (): void => {
      state = 'authenticated'
    })
    .prependListener('authenticationOk', checkCompletion)
    // The driver also accepts a ReadyForQuery that no AuthenticationOk precedes.
    .prependOnceListener('readyForQuery', checkCompletion)
}
