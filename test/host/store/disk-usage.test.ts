import { existsSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { afterEach, expect, it, onTestFinished, vi } from 'vitest'
import { openStore } from '../../../host/store/open.ts'
import { commitChanges } from '../../support/stores.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

afterEach(() => void vi.unstubAllEnvs())

/** Each cycle has one large and four small blobs. In this order, two cycles leave a fifth of each page unused. */
const BLOBS = new Map(
  Array.from({ length: 2000 }, (_, index) => [`b${index}`, Buffer.alloc(index % 5 ? 690 : 3700, index)]),
)

async function writeAndVerifyBlobs(store) {
  const app = await store.openApp('app')
  await app.join(0, () => {})
  const releaseLock = await app.acquireCommitLock()
  await commitChanges(app, { blobs: BLOBS })
  await releaseLock()
  const actual = await app.getBlobs([...BLOBS.keys()])
  expect(Buffer.concat(actual).equals(Buffer.concat([...BLOBS.values()]))).toBe(true)
}

it('fills SQLite’s pages with blobs of mixed sizes', async () => {
  const file = join(createTempDirectory(), 'store.db')
  const store = await openStore(file)
  const bytes = [...BLOBS.values()].reduce((sum, { length }) => sum + length, 0)
  await writeAndVerifyBlobs(store).finally(() => store.close())
  expect(statSync(file).size / bytes).toBeLessThan(1.17)
})

it.skipIf(process.platform === 'win32')('with spill, a temporary store uses an unlinked file', async () => {
  const directory = createTempDirectory()
  vi.stubEnv('TMPDIR', directory)
  const store = await openStore(undefined, { spill: true })
  onTestFinished(() => store.close())
  await writeAndVerifyBlobs(store)
  expect([store.location.startsWith(directory), existsSync(store.location), readdirSync(directory)]).toEqual([
    true,
    false,
    [],
  ])
})

it('with spill and no temporary directory, the store is in memory', async () => {
  const missing = join(createTempDirectory(), 'missing')
  for (const name of ['TMPDIR', 'TEMP']) vi.stubEnv(name, missing)
  const store = await openStore(undefined, { spill: true })
  await writeAndVerifyBlobs(store)
  expect(store.location).toBe('the temporary store')
})
