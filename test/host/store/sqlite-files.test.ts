import { spawnSync } from 'node:child_process'
import { chmodSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { DatabaseSync } from 'node:sqlite'
import * as fc from 'fast-check'
import { describe, expect, it, onTestFinished } from 'vitest'
import { openStore } from '../../../host/store/open.ts'
import { runHorae } from '../../support/cli.ts'
import { getFixtures } from '../../support/released.ts'
import { startKitService } from '../../support/service.ts'
import { commitChanges, createSqliteStore } from '../../support/stores.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'
import { waitUntil } from '../../support/wait.ts'

/** Opens an app as a host does, so that every side file exists. */
async function openHostedApp(path: string) {
  const store = await openStore(path)
  onTestFinished(() => store.close())
  const app = await store.openApp('app')
  await app.join(0, () => {})
  await (await app.acquireCommitLock())()
  const writeRows = (rows) => commitChanges(app, { rows: new Map(rows) })
  return { store, writeRows }
}

const listFiles = (path: string) => readdirSync(dirname(path)).map((name) => join(dirname(path), name))
const getModes = (path: string) => listFiles(path).map((file) => (statSync(file).mode & 0o777).toString(8))
const findTokens = (path: string) =>
  listFiles(path).flatMap((file) => readFileSync(file, 'latin1').match(/TOKEN_\d+/g) ?? [])

describe.skipIf(process.platform === 'win32')('file modes', () => {
  it('are 0600 for a new store and its side files, under any umask', async () => {
    const umask = process.umask(0)
    onTestFinished(() => void process.umask(umask))
    const path = await createSqliteStore()
    await openHostedApp(path)
    expect(getModes(path)).toEqual(Array(5).fill('600'))
  })

  it.each([
    ['644', '600'],
    ['660', '660'],
  ])('of an existing store go from %s to %s', async (before, after) => {
    const path = await createSqliteStore()
    await (await openStore(path)).close()
    chmodSync(path, before)
    await openHostedApp(path)
    expect(getModes(path)).toEqual(Array(5).fill(after))
  })
})

describe('deleted data', () => {
  it('is erased from the file and the WAL of a running host after the outbox delivers it', async () => {
    const store = await createSqliteStore()
    let status = 503
    const app = await startKitService('', { store, outbox: () => ({ status, body: '' }) })
    await app.run(`post('tag', 'https://hook.example/?TOKEN_1', { headers: [['authorization', 'TOKEN_2']] })`)
    expect(new Set(findTokens(store))).toEqual(new Set(['TOKEN_1', 'TOKEN_2']))
    status = 200
    await app.advance('1m')
    expect(await app.outbox()).toEqual([])
    await waitUntil(() => findTokens(store).length === 0)
  })

  it('leaves no copy in a closed store, although SQLite moved the rows between pages', async () => {
    const path = await createSqliteStore()
    const { store, writeRows } = await openHostedApp(path)
    const integers = (await fc.sample(fc.noBias(fc.nat(999_999)), { seed: 1, numRuns: 40_000 })).values()
    const getRandomInt = (limit: number) => integers.next().value! % limit
    const liveKeys: string[] = []
    for (let round = 0; round < 300; round++) {
      const keys = Array.from({ length: 20 }, (_, index) => `${getRandomInt(1000)} ${round} ${index}`)
      const deletedKeys = liveKeys.splice(getRandomInt(liveKeys.length + 1), 17)
      liveKeys.push(...keys)
      await writeRows([
        ...keys.map((key) => [key, JSON.stringify({ '#private': `TOKEN_${round} ${'x'.repeat(getRandomInt(900))}` })]),
        ...keys.slice(0, 3).map((key) => [`${key} kept`, JSON.stringify('k'.repeat(getRandomInt(300)))]),
        ...deletedKeys.map((key) => [key, undefined]),
      ])
    }
    await writeRows(liveKeys.map((key) => [key, undefined]))
    await store.close()
    expect(findTokens(path)).toEqual([])
  })

  it('of an earlier release is erased when its store is migrated', async () => {
    const path = await getFixtures(4).restoreStore('app', 'sqlite')
    {
      using database = new DatabaseSync(path)
      database.exec(
        `INSERT INTO long_values VALUES (1, 'old', '${'TOKEN_1 '.repeat(10_000)}'); DELETE FROM long_values`,
      )
    }
    expect(findTokens(path)).toContain('TOKEN_1')
    await openHostedApp(path)
    expect(findTokens(path)).toEqual([])
  })
})

it('a listing does not checkpoint the WAL of a running host', async () => {
  const path = await createSqliteStore()
  await (await openStore(path)).close()
  using host = new DatabaseSync(path)
  host.exec("INSERT INTO apps (name) VALUES ('app')")
  const getSizes = () => [path, `${path}-wal`].map((file) => statSync(file).size)
  const sizes = getSizes()
  expect(await runHorae(['events', 'ls', '--store', path])).toMatchObject({ status: 0 })
  expect(getSizes()).toEqual(sizes)
})

const canMount = spawnSync('unshare', ['-rm', 'true']).status === 0

it.skipIf(!canMount)('a full disk is named in each error, and a host can still start and stop', () => {
  const directory = createTempDirectory()
  const script = `
    import { execFileSync, spawnSync } from 'node:child_process'
    import { openStore } from '${resolve('dist/host/store/index.js')}'
    execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=2m', 'tmpfs', '${directory}'])
    const store = await openStore('${directory}/store.db')
    const app = await store.openApp('app')
    spawnSync('cp', ['/dev/zero', '${directory}/ballast'])
    await app.join(0, () => {})
    await (await app.acquireCommitLock())()
    const empty = { blobs: new Map(), queues: new Map(), busyUntil: new Map(), entryDelta: 0, release: [] }
    await app.commit({ ...empty, rows: new Map([['key', '1']]), version: 0 }).catch((error) => console.log(error.message))
    await openStore('${directory}/new.db').catch((error) => console.log(error.message))
    await store.close()`
  const args = ['-rm', process.execPath, '--input-type=module', '-e', script]
  const { status, stdout, stderr } = spawnSync('unshare', args, { encoding: 'utf8' })
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' })
  expect(stdout).toMatch(/^.*store\.db: the disk is full\n.*new\.db: the disk is full\n$/)
})
