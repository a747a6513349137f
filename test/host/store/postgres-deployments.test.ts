// PostgreSQL behind a pooler and with TLS. psql is the reference for the meaning of a URL.
import { execFile, execFileSync, spawnSync } from 'node:child_process'
import {
  chmodSync,
  chownSync,
  copyFileSync,
  mkdirSync,
  mkdtempSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, vi } from 'vitest'
import { openStore } from '../../../host/store/open.ts'
import { Server } from '../../../host/store/postgres/server.ts'
import { runHoraeProcess } from '../../support/cli.ts'
import { PGBOUNCER, startPgBouncer } from '../../support/pgbouncer.ts'
import { runSql, startPostgres, type TestServer } from '../../support/postgres.ts'
import { findPostgresPrograms } from '../../support/postgres-programs.ts'
import { startProbe } from '../../support/probe.ts'
import { canStartPostgres } from '../../support/stores.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'
import { waitUntil } from '../../support/wait.ts'

const isRequired = Boolean(process.env.HORAE_REQUIRE_POSTGRES)
const USES_TLS = 'SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()'

describe.skipIf(!isRequired && !(canStartPostgres && spawnSync('openssl', ['version']).status === 0))(
  'a server',
  () => {
    let server: TestServer
    let directory: string
    let programs: string

    beforeAll(async () => {
      directory = mkdtempSync(join(tmpdir(), 'horae-tls-'))
      chmodSync(directory, 0o755)
      programs = dirname(realpathSync(join(findPostgresPrograms()!, 'initdb')))
      const createCertificate = (name: string, subject: string, ...flags: string[]) => {
        const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.key`]
        const args = ['req', '-x509', ...key, '-subj', `/CN=${subject}`, '-out', `${name}.crt`, ...flags]
        execFileSync('openssl', args, { cwd: directory, stdio: 'pipe' })
      }
      const issuerFlags = ['-CA', 'trusted_ca.crt', '-CAkey', 'trusted_ca.key', '-addext', 'basicConstraints=CA:FALSE']
      createCertificate('trusted_ca', 'Our authority')
      createCertificate('other_ca', 'Another authority')
      createCertificate('server', 'localhost', ...issuerFlags, '-addext', 'subjectAltName=DNS:localhost')
      createCertificate('client', 'horae', ...issuerFlags)
      writeFileSync(join(directory, 'ca.conf'), '[ca]\ndefault_ca=test\n[test]\ndatabase=index\ndefault_md=sha256\n')
      writeFileSync(join(directory, 'index'), '')
      const runCa = (name: string, flags: string) =>
        execFileSync('openssl', `ca -config ca.conf -cert ${name}.crt -keyfile ${name}.key ${flags}`.split(' '), {
          cwd: directory,
          stdio: 'pipe',
        })
      const generateCrl = (name: string) => runCa(name, '-gencrl -crldays 1')
      writeFileSync(join(directory, 'empty.crl'), Buffer.concat([generateCrl('other_ca'), generateCrl('trusted_ca')]))
      runCa('trusted_ca', '-revoke server.crt')
      writeFileSync(join(directory, 'revoked.crl'), generateCrl('trusted_ca'))
      if (process.getuid?.() === 0) chownSync(join(directory, 'server.key'), 65_534, 65_534)
      const rules = ['hostssl tls', 'hostnossl plain', 'host postgres,pooled'].map(
        (start) => `${start} all all scram-sha-256`,
      )
      rules.push('hostssl certified all all cert', 'host cleartext all all password', 'host trusted all all trust')
      writeFileSync(join(directory, 'hba.conf'), rules.join('\n'), { mode: 0o644 })
      const files = {
        ssl_cert_file: 'server.crt',
        ssl_key_file: 'server.key',
        ssl_ca_file: 'trusted_ca.crt',
        hba_file: 'hba.conf',
      }
      const settings = Object.entries(files).map(([name, file]) => `${name}=${join(directory, file)}`)
      server = await startPostgres('fsync=off', 'ssl=on', 'ssl_max_protocol_version=TLSv1.2', ...settings)
      for (const name of ['tls', 'plain', 'certified', 'pooled', 'cleartext', 'trusted'])
        await runSql(server.url, `CREATE DATABASE ${name} TEMPLATE template0`)
    })
    afterAll(async () => {
      await server?.stop()
      rmSync(directory, { recursive: true, force: true })
    })
    beforeEach(() => void vi.stubEnv('HOME', createTempDirectory()))
    afterEach(() => void vi.unstubAllEnvs())

    const buildUrl = (hostAndDatabase: string, query = '') => {
      const [host, database] = hostAndDatabase.split('/')
      return `${server.url.replace(/@.*:(\d+)\/.*/, `@${host}:$1/${database}`)}?${query.replace(/\w+\.(crt|key|crl)/g, (file) => join(directory, file))}`
    }

    /** Connects to `url`, and returns `tls`, `plain`, or the error's code and message. */
    async function tryConnect(url: string) {
      try {
        const connection = await new Server(url).connect(0)
        const [usesTls] = await connection.runScript(USES_TLS).finally(() => connection.close())
        return usesTls ? 'tls' : 'plain'
      } catch (error: any) {
        return `${error.code}: ${error.message}`
      }
    }

    const tryPsql = (url: string) =>
      promisify(execFile)(join(programs, 'psql'), ['-XAtw', '-c', USES_TLS, url]).then(
        ({ stdout }) => (stdout.trim() === 't' ? 'tls' : 'plain'),
        () => 'rejected',
      )

    it.each([
      ['127.0.0.1/postgres', 'sslmode=disable', 'plain'],
      ['127.0.0.1/tls', 'sslmode=disable', /no encryption.*use sslmode=require/],
      ['127.0.0.1/postgres', 'sslmode=allow', 'plain'],
      ['127.0.0.1/tls', 'sslmode=allow', 'tls'],
      ['127.0.0.1/tls', '', 'tls'],
      ['127.0.0.1/postgres', 'sslmode=prefer', 'tls'],
      ['127.0.0.1/plain', 'sslmode=prefer', 'plain'],
      ['127.0.0.1/postgres', 'sslmode=prefer&sslrootcert=other_ca.crt', 'plain'],
      ['127.0.0.1/postgres', 'sslmode=require', 'tls'],
      ['127.0.0.1/plain', 'sslmode=require', /no pg_hba.conf entry/],
      ['127.0.0.1/postgres', 'sslmode=require&sslrootcert=trusted_ca.crt', 'tls'],
      ['127.0.0.1/postgres', 'sslmode=require&sslrootcert=other_ca.crt', /certificate.*sslrootcert=FILE/],
      ['127.0.0.1/postgres', 'sslmode=require&channel_binding=require', 'tls'],
      ['127.0.0.1/postgres', 'sslmode=verify-ca&sslrootcert=trusted_ca.crt', 'tls'],
      ['127.0.0.1/postgres', 'sslmode=verify-ca&sslrootcert=other_ca.crt', /certificate.*sslrootcert=FILE/],
      ['localhost/postgres', 'sslmode=verify-ca', /certificate.*sslrootcert=FILE/],
      ['localhost/postgres', 'sslmode=verify-full&sslrootcert=trusted_ca.crt', 'tls'],
      ['127.0.0.1/postgres', 'sslmode=verify-full&sslrootcert=trusted_ca.crt', /altnames.*sslmode=verify-ca/],
      ['localhost/postgres', 'sslmode=verify-full', /certificate.*sslrootcert=FILE/],
      ['localhost/certified', 'sslmode=require&sslcert=client.crt&sslkey=client.key', 'tls'],
      ['127.0.0.1/cleartext', 'sslmode=require&channel_binding=require', /channel_binding=require.*requested password/],
      ['127.0.0.1/trusted', 'sslmode=require&channel_binding=require', /channel_binding=require.*no authentication/],
      ['127.0.0.1/postgres', 'sslmode=disable&channel_binding=require', /channel_binding=require needs TLS/],
      ['127.0.0.1/postgres', 'sslmode=verify-ca&sslrootcert=trusted_ca.crt&sslcrl=empty.crl', 'tls'],
      ['127.0.0.1/postgres', 'sslmode=verify-ca&sslrootcert=trusted_ca.crt&sslcrl=revoked.crl', /certificate revoked/],
      ['127.0.0.1/postgres', 'ssl_min_protocol_version=TLSv1.2', 'tls'],
      ['127.0.0.1/postgres', 'sslmode=require&ssl_min_protocol_version=TLSv1.3', /protocol version/],
      ['127.0.0.1/postgres', 'sslmode=require&target_session_attrs=read-write', 'tls'],
      ['localhost/certified', 'sslmode=require', /requires a valid client certificate/],
    ])('at %s with "%s" connects as psql does', async (hostAndDatabase, query, expected) => {
      const url = buildUrl(hostAndDatabase, query)
      const isRejected = expected instanceof RegExp
      expect(await tryPsql(url)).toBe(isRejected ? 'rejected' : expected)
      expect(await tryConnect(url)).toMatch(
        isRejected ? new RegExp(`^bad-store: .*${expected.source}`) : new RegExp(`^${expected}$`),
      )
    })

    it('rejects an sslrootcert that does not exist, where psql would skip verification', async () => {
      const url = buildUrl('127.0.0.1/postgres', 'sslmode=require&sslrootcert=absent.crt')
      expect(await tryConnect(url)).toMatch(/^bad-store: .*sslrootcert cannot be read: ENOENT/)
    })

    // psql has require_auth only from version 16, so these cases are not compared with it.
    it.each([
      ['postgres', 'require_auth=scram-sha-256&channel_binding=require', /^tls$/],
      ['plain', 'require_auth=!password,!md5,!none', /^plain$/],
      ['postgres', 'require_auth=md5', /^bad-store: .*requested scram-sha-256 authentication/],
      ['cleartext', 'require_auth=password', /^tls$/],
      ['cleartext', 'require_auth=scram-sha-256', /^bad-store: .*requested password authentication/],
      ['trusted', 'require_auth=none', /^tls$/],
      ['trusted', 'require_auth=scram-sha-256', /^bad-store: .*requested no authentication/],
    ])('enforces require_auth on the database %s with "%s"', async (database, query, expected) => {
      expect(await tryConnect(buildUrl(`127.0.0.1/${database}`, query))).toMatch(expected)
    })

    it('rejects a read-only session if target_session_attrs is read-write', async () => {
      const url = buildUrl('127.0.0.1/postgres', 'options=-c%20default_transaction_read_only%3Don')
      expect(await tryConnect(`${url}&target_session_attrs=primary`)).toBe('plain')
      expect(await tryPsql(`${url}&target_session_attrs=read-write`)).toBe('rejected')
      expect(await tryConnect(`${url}&target_session_attrs=read-write`)).toMatch(/^store-unavailable: .*is read-only/)
    })

    it('reads sslmode and the root certificate from the environment and ~/.postgresql; the URL overrides them', async () => {
      vi.stubEnv('PGSSLMODE', 'verify-full')
      mkdirSync(join(process.env.HOME!, '.postgresql'))
      copyFileSync(join(directory, 'trusted_ca.crt'), join(process.env.HOME!, '.postgresql/root.crt'))
      expect(await tryConnect(buildUrl('localhost/postgres'))).toBe('tls')
      vi.stubEnv('PGSSLROOTCERT', join(directory, 'other_ca.crt'))
      expect(await tryConnect(buildUrl('localhost/postgres'))).toMatch(/certificate/)
      expect(await tryConnect(buildUrl('localhost/postgres', 'sslmode=disable'))).toBe('plain')
    })

    it("accepts the driver's own TLS parameters", async () => {
      const queries = [
        'sslmode=no-verify',
        'ssl=no-verify',
        'ssl=true&sslrootcert=trusted_ca.crt',
        'uselibpqcompat=true&sslmode=require',
        'ssl=0',
      ]
      const outcomes = await Promise.all(queries.map((query) => tryConnect(buildUrl('localhost/postgres', query))))
      expect(outcomes).toEqual(['tls', 'tls', 'tls', 'tls', 'plain'])
    })

    it('with a private CA hosts an app, and the CLI prints no warning', async () => {
      const store = buildUrl('127.0.0.1/tls', 'sslmode=require')
      await startProbe(`{ init() { cron.add({ when: '@daily', tag: 'over tls' }, true) } }`, { store })
      expect(await runHoraeProcess(['cron', 'ls', '--store', store])).toEqual({
        status: 0,
        stdout: expect.stringContaining('over tls'),
        stderr: '',
      })
    })

    describe.skipIf(!isRequired && !PGBOUNCER)('behind PgBouncer', () => {
      it.each([
        ['pool_mode = transaction'],
        ['pool_mode = transaction', 'default_pool_size = 1'],
        ['pool_mode = transaction', 'server_round_robin = 1'],
        ['pool_mode = statement'],
      ])('with %s (%#) is rejected before any setting is changed', async (...settings) => {
        const url = await startPgBouncer(buildUrl('127.0.0.1/pooled'), ...settings)
        const runConcurrently = (sql: string) =>
          Promise.all([0, 1, 2].map(() => runSql(url, `${sql}, pg_sleep(0.1)::text`)))
        await runConcurrently('SELECT 1')
        await expect(openStore(url)).rejects.toMatchObject({
          code: 'bad-store',
          message: expect.stringMatching(/a pooler in transaction mode.*pool_mode = session/),
        })
        const results = await runConcurrently(
          `SELECT current_setting('enable_seqscan') AS seqscan, to_regclass('horae_format') AS store`,
        )
        expect(results.flat()).toMatchObject(Array(3).fill({ seqscan: 'on', store: null }))
      })

      it('in session mode hosts an app, and reports an sslmode that the pooler does not support', async () => {
        const store = await startPgBouncer(server.url, 'pool_mode = session')
        const probe = await startProbe(`{ init() { cron.delay(0n, 'a') } }`, { store, real: 'store' })
        await waitUntil(() => probe.events.length === 1)
        expect(await tryConnect(`${store}?sslmode=require`)).toMatch(/does not support SSL.*sslmode=prefer/)
        expect(await tryConnect(`${store}?sslmode=prefer`)).toBe('plain')
      })
    })
  },
)
