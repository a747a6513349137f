// Validates libpq's connection parameters. The driver silently drops those that it does not know.

/** Returns a parameter's value from the URL, or else from its environment variable. An empty value counts as unset. */
export type GetParameter = (name: string) => string | undefined

interface ParameterRule {
  /** The environment variable that libpq reads when the URL lacks the parameter. */
  variable?: string
  /** The values that Horae can honor. Without this list, the code that reads the parameter validates it. */
  supportedValues?: readonly string[]
  /** Ends the error message for any other value. */
  advice?: string
}

/** Parameters that the driver reads from the URL itself. */
export const DRIVER_PARAMETERS: ReadonlySet<string> = new Set([
  ...['host', 'port', 'user', 'password', 'options', 'application_name', 'fallback_application_name'],
  ...['client_encoding', 'statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout', 'query_timeout'],
])

/** Parameters that neither select a server nor protect a connection. Horae sets its own timeouts and keepalives. */
const IGNORED_PARAMETERS: ReadonlySet<string> = new Set([
  ...['connect_timeout', 'tcp_user_timeout', 'keepalives', 'keepalives_idle', 'keepalives_interval'],
  ...['keepalives_count', 'load_balance_hosts', 'max_protocol_version', 'sslcompression', 'uselibpqcompat'],
  ...['krbsrvname', 'gsslib', 'gssdelegation'],
])

const RULES: ReadonlyMap<string, ParameterRule> = new Map(
  Object.entries({
    dbname: {},
    ssl: {},
    sslmode: { variable: 'PGSSLMODE' },
    sslrootcert: { variable: 'PGSSLROOTCERT' },
    sslcrl: { variable: 'PGSSLCRL' },
    sslcert: { variable: 'PGSSLCERT' },
    sslkey: { variable: 'PGSSLKEY' },
    sslpassword: {},
    ssl_min_protocol_version: { variable: 'PGSSLMINPROTOCOLVERSION' },
    ssl_max_protocol_version: { variable: 'PGSSLMAXPROTOCOLVERSION' },
    require_auth: { variable: 'PGREQUIREAUTH' },
    channel_binding: { variable: 'PGCHANNELBINDING', supportedValues: ['disable', 'prefer', 'require'] },
    sslnegotiation: { variable: 'PGSSLNEGOTIATION', supportedValues: ['postgres', 'direct'] },
    target_session_attrs: { variable: 'PGTARGETSESSIONATTRS', supportedValues: ['any', 'read-write', 'primary'] },
    sslcertmode: { variable: 'PGSSLCERTMODE', supportedValues: ['allow'] },
    sslsni: { variable: 'PGSSLSNI', supportedValues: ['1'] },
    min_protocol_version: { variable: 'PGMINPROTOCOLVERSION', supportedValues: ['3.0'] },
    gssencmode: { variable: 'PGGSSENCMODE', supportedValues: ['disable', 'prefer'], advice: 'use sslmode' },
    requiressl: { variable: 'PGREQUIRESSL', supportedValues: ['0'], advice: 'use sslmode=require' },
    sslcrldir: { variable: 'PGSSLCRLDIR', supportedValues: [], advice: 'set sslcrl to one PEM file' },
    requirepeer: { variable: 'PGREQUIREPEER', supportedValues: [], advice: 'use require_auth=scram-sha-256' },
    hostaddr: { variable: 'PGHOSTADDR', supportedValues: [], advice: 'write the address as the host' },
    passfile: { supportedValues: [], advice: 'set PGPASSWORD' },
    service: {
      variable: 'PGSERVICE',
      supportedValues: [],
      advice: 'write the host, port, user and database in the URL',
    },
  }),
)

/** Throws for an unknown name in `urlParameters`, and for a value there or in the environment that Horae cannot honor. */
export function resolveParameters(urlParameters: ReadonlyMap<string, string>): GetParameter {
  for (const name of urlParameters.keys())
    if (!RULES.has(name) && !DRIVER_PARAMETERS.has(name) && !IGNORED_PARAMETERS.has(name))
      throw new Error(
        `there is no parameter ${JSON.stringify(name)} that Horae supports; correct its name or remove it`,
      )

  const values = new Map<string, string>()
  for (const [name, { variable, supportedValues, advice }] of RULES) {
    const value = urlParameters.get(name) || (variable && process.env[variable])
    if (!value) continue
    if (supportedValues && !supportedValues.includes(value)) {
      const source = urlParameters.get(name) ? name : variable
      throw new Error(`${source}=${value} is not supported; ${advice ?? `use ${supportedValues.join(' or ')}`}`)
    }
    values.set(name, value)
  }
  return (name) => values.get(name)
}
