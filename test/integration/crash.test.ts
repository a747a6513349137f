import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { FundBuilder } from '../../examples/fund/fund-builder.ts'
import { PITCHES } from '../../examples/fund/pitches.ts'
import { member } from '../../examples/fund/publish.ts'
import { writeFund } from '../../examples/fund/write.ts'
import { readCursor, SIGNED_DOC } from '../../host/extensions/signed-doc/records.ts'
import { ExtensionReader } from '../../host/runtime/transaction/extension-data.ts'
import { openStore } from '../../host/store/open.ts'
import { FUND_APP } from '../../src/fund/directory/app.ts'
import { runHorae, startHorae } from '../support/cli.ts'
import { buildScriptedGuest } from '../support/guests.ts'
import { runKillTrial } from '../support/kill-trial.ts'
import { root } from '../support/project.ts'
import { createPostgresStore, createSqliteStoreOnDisk } from '../support/stores.ts'
import { createUnmanagedTempDirectory } from '../support/temp-directory.ts'
import { CHILD_V8_FLAGS } from '../support/v8-flags.ts'

const KILLS = 5
const PROPOSALS = 1000

let directory: string
let component: string
let fund: string
let expectedReport: any

/** Builds a fund with one deadline among its documents, and one after all of them. */
function buildLargeFund() {
  const builder = new FundBuilder('Large Fund', Date.parse('2025-03-03T09:00:00Z'))
  const category = builder.category('category', 'Tools')
  const deadlines: object[] = []
  const addDeadline = (name: string) => deadlines.push({ name, at: new Date(builder.now - 1), parameters: category.id })
  for (let number = 0; number < PROPOSALS; number += 1) {
    const author = member(`author ${number % 50}`)
    const proposal = builder.propose(`${number}-proposal`, author, category, PITCHES.wallet)
    builder.comment(`${number}-comment`, proposal, author, `Comment ${number}`)
    builder.act(`${number}-action`, proposal, number % 3 ? 'final' : 'draft', number % 7 ? author : member('stranger'))
    if (number === PROPOSALS / 4) addDeadline('early')
  }
  addDeadline('late')
  return { settings: { name: 'Large Fund', admins: [builder.admin.shortId], deadlines }, files: builder.files }
}

async function runDecide(...flags: string[]) {
  const { status, stdout, stderr } = await runHorae(['decide', fund, '--json', ...flags])
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' })
  return JSON.parse(stdout)
}

/** Runs `decide`, and kills it when `shouldKill` returns true. Returns the number of documents validated by then. */
async function killDecide(
  location: string,
  shouldKill: (readProgress: { commits: number; validated: number }) => boolean,
) {
  const store = await openStore(location)
  try {
    const readProgress = async () => {
      const app = await store.openApp(FUND_APP)
      return { commits: app.state.version, validated: (await readCursor(new ExtensionReader(app, SIGNED_DOC))).next }
    }
    await readProgress()
    const { child, ended } = startHorae(['decide', fund, '--json', '--store', location])
    while (child.exitCode === null && !shouldKill(await readProgress())) await sleep(5)
    child.kill('SIGKILL')
    expect((await ended).stderr).toBe('')
    return (await readProgress()).validated
  } finally {
    await store.close()
  }
}

beforeAll(async () => {
  directory = createUnmanagedTempDirectory()
  fund = join(directory, 'fund')
  writeFund(fund, buildLargeFund())
  const source = readFileSync(join(root, 'test/support/chains-guest.js'), 'utf8')
  component = await buildScriptedGuest('chains', source.replace(/^(import|export) .*/gm, ''))
})
afterAll(() => rmSync(directory, { recursive: true, force: true }))

describe.each([
  ['SQLite', createSqliteStoreOnDisk],
  ['PostgreSQL', createPostgresStore],
])('SIGKILL on %s', (_name, createStore) => {
  it('does not lose, duplicate or roll back any chain', async () => {
    const store = await createStore()
    const nodes = /^postgres/.test(store) ? 2 : 1
    const { steps } = await runKillTrial({ component, store, nodes, kills: KILLS, execArgv: CHILD_V8_FLAGS })
    expect(steps).toBeGreaterThan(8 * KILLS)
  })

  it('does not change the report that `decide` prints after resuming', async () => {
    expectedReport ??= await runDecide()
    expect(expectedReport.deadlines.map(({ proposals }) => proposals.length)).toEqual([PROPOSALS / 4 + 1, PROPOSALS])
    const total = expectedReport.documents.length
    // Under load, the run can finish between two polls of the store. Such an attempt tests nothing, so it is repeated.
    for (let attempt = 0; attempt < 4; attempt += 1) {
      const store = await createStore()
      // The first commit writes the settings, and the second writes some of the documents.
      await killDecide(store, ({ commits }) => commits >= 2)
      const validated = await killDecide(store, ({ validated }) => validated > total / 3)
      expect(await runDecide('--store', store)).toEqual(expectedReport)
      if (validated < total) return
    }
    expect.fail('no kill came before the last verdict')
  })
})
