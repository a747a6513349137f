// Parses a postgres:// URL. The driver parses the address and credentials; this module handles the parameters that the
// driver would misinterpret or ignore.
import pg from 'pg'
import { getErrorMessage, HoraeError } from '../../errors.ts'
import { redactPasswords } from '../location.ts'
import { type AuthenticationPolicy, parseAuthenticationPolicy } from './authentication.ts'
import { DRIVER_PARAMETERS, resolveParameters } from './parameters.ts'
import { getTlsAttempts } from './tls.ts'

export interface ConnectionSettings {
  /** The driver's configuration for each connection attempt, in order. */
  attempts: pg.ClientConfig[]
  authenticationPolicy: AuthenticationPolicy
  /** The value of `target_session_attrs`. */
  targetSession: string
}

export function parseConnectionUrl(url: string): ConnectionSettings {
  try {
    const [, base = '', query = ''] = /^([^?]*)\??(.*)$/s.exec(url) ?? []
    const queryParts = query.split('&').filter(Boolean)
    const parameters = new Map(queryParts.map(parseParameter))
    checkAuthority(url, base)
    const getParameter = resolveParameters(parameters)
    const driverParts = queryParts.filter((text) => DRIVER_PARAMETERS.has(parseParameter(text)[0]))
    const baseConfig = {
      connectionString: `${base}?${driverParts.join('&')}`,
      ssl: false,
      sslnegotiation: 'postgres',
    } as const
    const { host, port, database } = parseWithDriver(baseConfig)
    if (host.includes(',')) throw new Error(HOST_LIST_MESSAGE)
    if (!(port > 0 && port < 65_536)) throw new Error(describeInvalidPort(parameters.get('port') ?? String(port)))
    if (parameters.has('dbname') && parameters.get('dbname') !== database)
      throw new Error('dbname is not supported; write the database after the host, as in postgres://host/name')
    return {
      attempts: getTlsAttempts(host, parameters, getParameter).map((tls) => ({ ...baseConfig, ...tls })),
      authenticationPolicy: parseAuthenticationPolicy(getParameter),
      targetSession: getParameter('target_session_attrs') ?? 'any',
    }
  } catch (error) {
    // The query is omitted, because the value of a misspelled parameter may be a password.
    throw new HoraeError('bad-store', `${redactPasswords(url).replace(/\?.*/s, '')}: ${getErrorMessage(error)}`)
  }
}

const HOST_LIST_MESSAGE = 'a list of hosts is not supported; use one host name that always resolves to the primary'

function describeInvalidPort(port: string): string {
  return `the port must be a number from 1 to 65535, not "${port}"`
}

function parseParameter(text: string): [name: string, value: string] {
  const [name = '', ...rest] = text.split('=')
  const decoded = rest
    .join('=')
    .replace(/(%[0-9a-f]{2})+/gi, (escapes) => String(Buffer.from(escapes.replaceAll('%', ''), 'hex')))
  return [name, decoded]
}

function checkAuthority(url: string, base: string): void {
  // Part of a password with an unencoded / ? or # would be parsed as the host, and then appear in error messages.
  if (/^[^/]*\/\/[^/?#]*:[^@/?#]*[/?#][^=]*@/.test(url))
    throw new Error('this is not a valid URL. Percent-encode any / ? or # in the password')
  const address = /^[^/]*\/\/(?:[^/]*@)?([^/#]*)/.exec(base)?.[1] ?? ''
  if (address.includes(',')) throw new Error(HOST_LIST_MESSAGE)
  const port = /^(?:\[.*\]|[^:[]*):(.+)$/.exec(address)?.[1]
  if (port === undefined || (/^\d+$/.test(port) && Number(port) < 65_536)) return
  // If the URL has no @, the text after the colon may be a password, so the message omits it.
  throw new Error(base.includes('@') ? describeInvalidPort(port) : 'the port must be a number from 1 to 65535')
}

function parseWithDriver(config: pg.ClientConfig): pg.Client {
  try {
    return new pg.Client(config)
  } catch {
    throw new Error('this is not a valid URL. Its form is postgres://user:password@host:port/database')
  }
}
