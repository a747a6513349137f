// Configures TLS as libpq does. The driver alone treats every sslmode as verify-full, and prints a warning about it.
import { existsSync, readFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { type ConnectionOptions, checkServerIdentity, createSecureContext, type SecureVersion } from 'node:tls'
import type pg from 'pg'
import { getErrorMessage } from '../../errors.ts'
import type { GetParameter } from './parameters.ts'

const MODES: readonly string[] = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full']
/** Maps each value of the driver's `ssl` parameter to an sslmode. */
const DRIVER_MODES: Readonly<Record<string, string>> = {
  true: 'verify-full',
  1: 'verify-full',
  false: 'disable',
  0: 'disable',
  'no-verify': 'no-verify',
}
const LOOPBACK = /^(localhost|127(\.\d+){3}|::1)$/i
const PLAINTEXT_MODES: readonly string[] = ['disable', 'allow', 'prefer']
/** If one of these is set, the default mode tries TLS first on loopback too. */
const SECURITY_PARAMETERS: readonly string[] = [
  ...['sslrootcert', 'sslcrl', 'sslcert', 'ssl_min_protocol_version', 'ssl_max_protocol_version'],
  'require_auth',
]
const PEM_CRL = /-----BEGIN X509 CRL-----[^-]+-----END X509 CRL-----/g

/** Returns the TLS configuration of each connection attempt, in order. An empty object means plaintext. */
export function getTlsAttempts(
  host: string,
  parameters: ReadonlyMap<string, string>,
  getParameter: GetParameter,
): pg.ClientConfig[] {
  const mode = resolveSslMode(host, parameters, getParameter)
  const requiresChannelBinding = getParameter('channel_binding') === 'require'
  if (getParameter('sslnegotiation') === 'direct' && PLAINTEXT_MODES.includes(mode))
    throw new Error(`sslnegotiation=direct needs sslmode=require, verify-ca or verify-full, not ${mode}`)
  if (mode === 'disable' || host.startsWith('/')) {
    if (!requiresChannelBinding) return [{}]
    const cause = mode === 'disable' ? 'sslmode=disable' : `the Unix socket in ${host}`
    throw new Error(`channel_binding=require needs TLS, which ${cause} does not use`)
  }
  const tlsConfig = {
    ssl: createTlsOptions(mode, getParameter),
    sslnegotiation: getParameter('sslnegotiation') as pg.ClientConfig['sslnegotiation'],
    enableChannelBinding: (getParameter('channel_binding') ?? 'disable') !== 'disable',
  }
  if (requiresChannelBinding) return [tlsConfig]
  return mode === 'allow' ? [{}, tlsConfig] : mode === 'prefer' ? [tlsConfig, {}] : [tlsConfig]
}

function resolveSslMode(host: string, parameters: ReadonlyMap<string, string>, getParameter: GetParameter): string {
  const [ssl, usesSystemRoots] = [parameters.get('ssl'), getParameter('sslrootcert') === 'system']
  if (ssl !== undefined && !Object.hasOwn(DRIVER_MODES, ssl))
    throw new Error(`ssl=${ssl} is not supported; use sslmode`)
  // Loopback traffic does not cross a network, so by default it uses TLS only if the server requires it.
  const defaultMode = usesSystemRoots
    ? 'verify-full'
    : LOOPBACK.test(host) && !SECURITY_PARAMETERS.some(getParameter)
      ? 'allow'
      : 'prefer'
  const mode = parameters.get('sslmode') || DRIVER_MODES[ssl ?? ''] || getParameter('sslmode') || defaultMode
  if (!MODES.includes(mode) && mode !== 'no-verify')
    throw new Error(`sslmode must be one of ${MODES.join(', ')}, not "${mode}"`)
  if (usesSystemRoots && mode !== 'verify-full')
    throw new Error(`sslrootcert=system needs sslmode=verify-full, not ${mode}`)
  return mode
}

function createTlsOptions(mode: string, getParameter: GetParameter): ConnectionOptions {
  const readPemFile = (name: string, defaultFileName: string): string | undefined => {
    const path = getParameter(name) ?? join(homedir(), '.postgresql', defaultFileName)
    if (!existsSync(path) && !getParameter(name)) return undefined
    try {
      const text = readFileSync(path, 'utf8')
      if (text.includes('-----BEGIN ')) return text
    } catch (error) {
      throw new Error(`${name} cannot be read: ${getErrorMessage(error)}`)
    }
    throw new Error(`${name}: ${path} is not a PEM file`)
  }
  const ca =
    mode === 'no-verify' || getParameter('sslrootcert') === 'system'
      ? undefined
      : readPemFile('sslrootcert', 'root.crt')
  const cert = readPemFile('sslcert', 'postgresql.crt')
  // A public CA issues certificates to anyone, so without a root certificate, verify-ca must also check the host name.
  const verifiesHostName = mode === 'verify-full' || (mode === 'verify-ca' && !ca)
  const verifiesCertificate = verifiesHostName || ca !== undefined
  if (getParameter('sslcrl') && !verifiesCertificate)
    throw new Error(`sslcrl has no effect with sslmode=${mode} and no root certificate; set sslrootcert`)
  const crlText = ca || getParameter('sslcrl') ? readPemFile('sslcrl', 'root.crl') : undefined
  const context = {
    ca,
    // Node reads only the first CRL of a string. Text with no CRL is passed whole, so that Node rejects it.
    crl: crlText?.match(PEM_CRL) ?? crlText,
    cert,
    key: cert && readPemFile('sslkey', 'postgresql.key'),
    passphrase: getParameter('sslpassword'),
    minVersion: getParameter('ssl_min_protocol_version') as SecureVersion | undefined,
    maxVersion: getParameter('ssl_max_protocol_version') as SecureVersion | undefined,
  }
  try {
    return {
      secureContext: createSecureContext(context),
      rejectUnauthorized: verifiesCertificate,
      checkServerIdentity: (host, peer) =>
        // Unlike Node, libpq also accepts an IP address as the common name.
        verifiesHostName && !(peer.subject?.CN === host && !peer.subjectaltname)
          ? checkServerIdentity(host, peer)
          : undefined,
    }
  } catch (error) {
    throw new Error(
      `the TLS settings cannot be used; check sslcert, sslkey, sslpassword, sslcrl and the protocol versions: ${getErrorMessage(error)}`,
    )
  }
}
