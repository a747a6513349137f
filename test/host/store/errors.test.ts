import { spawnSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { createExampleFund } from '../../../examples/fund/scenario.ts'
import { writeFund } from '../../../examples/fund/write.ts'
import { MIGRATIONS } from '../../../host/store/migrations.ts'
import { openStore } from '../../../host/store/open.ts'
import { Server } from '../../../host/store/postgres/server.ts'
import { Connection } from '../../../host/store/sqlite/connection.ts'
import { runHorae } from '../../support/cli.ts'
import { postEvent } from '../../support/events.ts'
import { findFreePort, runSql } from '../../support/postgres.ts'
import { endSessions } from '../../support/postgres-proxy.ts'
import { startProbe } from '../../support/probe.ts'
import { commitChanges, createPostgresStore, createSqliteStore } from '../../support/stores.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'
import { waitUntil } from '../../support/wait.ts'

describe('a SQLite file', () => {
  const executeSql = (path: string, text: string) => {
    using database = new DatabaseSync(path)
    database.exec(text)
  }

  it.each([
    ['text', (path) => writeFileSync(path, 'my notes\n'.repeat(200)), 'is not a Horae store'],
    ['one byte', (path) => writeFileSync(path, 'x'), 'is not a Horae store'],
    ["another program's", (path) => executeSql(path, 'CREATE TABLE mine (a)'), 'is not a Horae store'],
    [
      'from a newer release',
      async (path) => {
        await (await openStore(path)).close()
        executeSql(path, 'PRAGMA user_version = 99')
      },
      'from a newer release of Horae (format 99',
    ],
  ])('that is %s is rejected and left unchanged', async (_, createFile, message) => {
    const path = await createSqliteStore()
    await createFile(path)
    const before = readFileSync(path)
    const { status, stderr } = await runHorae(['cron', 'ls', '--store', path])
    expect([status, stderr]).toEqual([2, expect.stringContaining(message)])
    expect(readFileSync(path).equals(before)).toBe(true)
  })

  it('of format 1 is migrated to large pages, with long values intact in their own table', async () => {
    const path = await createSqliteStore()
    const long = JSON.stringify('é'.repeat(100_000))
    executeSql(
      path,
      `PRAGMA journal_mode = WAL; ${MIGRATIONS[0]!.sqlite}; PRAGMA application_id = ${0x486f7261}; PRAGMA user_version = 1;
      INSERT INTO apps (name) VALUES ('app'); INSERT INTO items VALUES (1, 'long', '${long}'), (1, 'short', '1')`,
    )
    const store = await openStore(path)
    const app = await store.openApp('app')
    expect(await app.get(['long', 'short'])).toEqual([long, '1'])
    const writeRow = (key: string, value: string) => commitChanges(app, { rows: { [key]: value } })
    const getLayout = () => {
      using database = new DatabaseSync(path, { returnArrays: true })
      return database
        .prepare(
          `SELECT *, (SELECT max(length(value)) FROM items), (SELECT group_concat(key) FROM long_values) FROM pragma_page_size`,
        )
        .get()
    }
    expect(getLayout()).toEqual([16_384, 7, 'long'])
    await writeRow('new', long)
    await writeRow('long', '2')
    expect(getLayout()).toEqual([16_384, 7, 'new'])
    await store.close()
  })

  /** Starts a host on the real clock, and also returns its SQLite connection. */
  async function startHostWithConnection(script: string) {
    const writes = vi.spyOn(Connection.prototype, 'write')
    onTestFinished(() => writes.mockRestore())
    const probe = await startProbe(script, { store: await createSqliteStore(), real: true })
    return { ...probe, connection: writes.mock.contexts[0] as Connection }
  }

  it('is synced at each commit', async () => {
    expect((await startHostWithConnection('{}')).connection.getRow('PRAGMA synchronous')).toEqual([2])
  })

  it('that is full delays events without counting an attempt, until it has free space', async () => {
    const probe = await startHostWithConnection(
      `{ onCron() { put('count', (get('count') ?? 0) + 1); put('large', 'x'.repeat(200000)) } }`,
    )
    probe.connection.exec('PRAGMA max_page_count = 1')
    await postEvent(probe, 'a')
    await waitUntil(() => probe.getHostLogs().length > 0)
    probe.connection.exec('PRAGMA max_page_count = 100000')
    await waitUntil(() => probe.getHostLogs().length > 1)
    expect(probe.getHostLogs()).toEqual([
      expect.stringContaining('the disk is full; nothing is lost'),
      'the store works again',
    ])
    expect(await probe.value('count')).toBe(1)
  })

  it('allows one host per app', async () => {
    const store = await createSqliteStore()
    const first = await startProbe('{}', { store })
    await expect(startProbe('{}', { store })).rejects.toMatchObject({
      code: 'bad-store',
      app: 'app',
      message: expect.stringContaining('the app "app" is in use by another process'),
    })
    await startProbe('{}', { store, name: 'another' })
    await first.runtime.close()
    await startProbe('{}', { store })
  })

  it.skipIf(process.platform === 'win32')(
    'on a full disk reports a clear error, and a later run completes',
    async () => {
      const directory = createTempDirectory()
      writeFund(directory, createExampleFund())
      const store = await createSqliteStore()
      const expected = await runHorae(['decide', directory])
      const command = [process.execPath, resolve('dist/src/cli/main.js'), 'decide', directory, '--store', store]
      const full = spawnSync('bash', ['-c', 'ulimit -f 250; exec "$@"', 'bash', ...command], { encoding: 'utf8' })
      expect([full.status, full.stderr]).toEqual([
        2,
        expect.stringMatching(/^horae: .*store\.db: .*the disk .*full\n$/),
      ])
      expect(await runHorae(['decide', directory, '--store', store])).toEqual(expected)
    },
  )
})

describe('a PostgreSQL database', () => {
  it('is initialized once when several hosts open it concurrently', async () => {
    const url = await createPostgresStore()
    const stores = await Promise.all(Array.from({ length: 6 }, () => openStore(url)))
    await Promise.all(stores.map((store) => store.openApp('same')))
    expect(await stores[0]!.listApps()).toEqual([{ name: 'same', entries: 0 }])
    await Promise.all(stores.map((store) => store.close()))
  })

  it('is rejected if it is from a newer release, and is not created with mustExist', async () => {
    const url = await createPostgresStore()
    await expect(openStore(url, { mustExist: true })).rejects.toMatchObject({
      code: 'not-found',
      message: expect.stringContaining('there is no store here'),
    })
    await (await openStore(url)).close()
    await runSql(url, 'UPDATE horae_format SET version = 99')
    await expect(openStore(url)).rejects.toThrow('from a newer release of Horae (format 99')
  })

  it('is found anywhere on the search path, and a host keeps its schema when a store appears earlier', async () => {
    const [earlierStore, originalStore] = [await createPostgresStore(), await createPostgresStore()]
    const getSchema = (url: string) => new URL(url).searchParams.get('options')!.split('=')[1]!
    await (await startProbe(`{ init() { put('key', 1) } }`, { store: originalStore })).runtime.close()
    const combinedUrl = new URL(originalStore)
    combinedUrl.searchParams.set(
      'options',
      `-c search_path=absent,"$user",${getSchema(earlierStore).toUpperCase()},"${getSchema(originalStore)}"`,
    )
    const probe = await startProbe(`{ init() { say(get('key')) } }`, { store: combinedUrl.href })
    expect(probe.getGuestLogs()).toEqual(['1'])
    await expect(openStore(earlierStore, { mustExist: true })).rejects.toThrow('there is no store here')

    await (await openStore(earlierStore)).close()
    await endSessions(originalStore)
    await probe.app.transact({ name: 'probe' }, async ({ data }) => data.put('key', 2))
    expect(await runSql(originalStore, 'SELECT value FROM horae_items ORDER BY key')).toEqual([
      { value: '"virtual"' },
      { value: '2' },
    ])
  })

  it('is synced at each commit, even with synchronous_commit=off', async () => {
    const url = new URL(await createPostgresStore())
    url.searchParams.set('options', '-c synchronous_commit=off')
    const connection = await new Server(url.href).connect(0)
    expect(await connection.runScript('SHOW synchronous_commit').finally(() => connection.close())).toEqual(['on'])
  })

  it('reports a search path with no usable schema', async () => {
    const url = new URL(await createPostgresStore())
    url.searchParams.set('options', '-c search_path=absent')
    await expect(openStore(url.href)).rejects.toThrow('can use no schema on its search path (absent)')
  })

  it.each([
    ['postgres://me@one:5432,two:5432/db', 'a list of hosts is not supported'],
    ['postgres:///db?host=one,two', 'a list of hosts is not supported'],
    ['postgres://me@127.0.0.1:54x2/db', 'the port must be a number from 1 to 65535, not "54x2"'],
    ['postgres://me@127.0.0.1:99999/db', 'not "99999"'],
    ['postgres://me@127.0.0.1/db?port=none', 'not "none"'],
    ['postgres://me@[::1/db', 'this is not a valid URL'],
    ['postgres://me@127.0.0.1:1/db?sslmode=required', 'verify-full, not "required"'],
    ['postgres://me@127.0.0.1:1/db?ssl_mode=require', 'there is no parameter "ssl_mode"'],
    ['postgres://me@127.0.0.1:1/db?sslmode=verify-ca&sslrootcert=absent.pem', 'sslrootcert cannot be read: ENOENT'],
    ['postgres://me@127.0.0.1:1/db?sslmode=verify-ca&sslrootcert=package.json', 'package.json is not a PEM file'],
    ['postgres://me@127.0.0.1:1/db?sslmode=require&sslrootcert=system', 'needs sslmode=verify-full'],
    ['postgres://me@127.0.0.1:1/db?service=prod', 'service=prod is not supported; write the host'],
    ['postgres://me@127.0.0.1:1/?dbname=funds', 'write the database after the host'],
  ])('reports why it cannot use %s', async (url, message) => {
    await expect(openStore(url)).rejects.toMatchObject({ code: 'bad-store', message: expect.stringContaining(message) })
  })

  it('never appears with its password in an error', async () => {
    const invalidUrl = Object.assign(new URL(await createPostgresStore()), {
      password: 'hunter2',
      pathname: '/absent',
    }).href
    const closedAddress = `127.0.0.1:${await findFreePort()}`
    for (const url of [
      invalidUrl,
      `postgres://me:hunter2@${closedAddress}/db`,
      `postgres://me:hunter2@${closedAddress}/db?sslmode=no`,
    ])
      await expect(openStore(url)).rejects.toThrow(/^(?!.*hunter2).*\*\*\*/)
    const attempts = [
      ['--store', invalidUrl],
      ['--store', `postgres://me:hunter2@${closedAddress}/db`],
      ['--store', `POSTGRESQL://me:a@hunter2@${closedAddress}/db`],
      ['--store', `postgres://me:1/hunter2#@${closedAddress}/db`],
      ['--store', `postgres://${closedAddress}/db?user=me&password=hunter2`],
      ['--store', `postgres:/me:hunter2@${closedAddress}/db`],
      ['--store', `mysql://me:hunter2@${closedAddress}/db`],
      ['--store', 'host=db password=hunter2'],
      [`--stor=postgres://me:hunter2@${closedAddress}/db`],
    ]
    for (const { status, stdout, stderr } of await Promise.all(
      attempts.map((flags) => runHorae(['events', 'ls', ...flags], { cwd: createTempDirectory() })),
    )) {
      expect([status, stdout]).toEqual([2, ''])
      expect(stderr).toContain('***')
      expect(stderr).not.toMatch(/hunter2|\n +at /)
    }
  })
})
