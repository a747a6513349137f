// Kills `horae run` at random moments, on SQLite and across two PostgreSQL nodes: npm run bench -- kills [KILLS]
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { runKillTrial, type TrialResult } from '../test/support/kill-trial.ts'
import { startPostgres } from '../test/support/postgres.ts'
import { parseCountArgument } from './support/arguments.ts'
import { buildGuest } from './support/build-guest.ts'

const kills: number = parseCountArgument('kills [KILLS]', 50)
const directory: string = mkdtempSync(join(tmpdir(), 'horae-kills-'))

function printResult(title: string, { steps, reruns, startUpKills, recoveries }: TrialResult): void {
  const sorted = recoveries.map(Math.round).sort((a, b) => a - b)
  console.log(`${title}: no chain lost, doubled or moved back
  ${kills} kills at work and ${startUpKills} during start-up
  ${steps} steps committed once each; ${reruns} handler runs were rolled back and repeated
  all chains moved again after ${sorted[sorted.length >> 1]} ms (median), ${sorted.at(-1)} ms at worst`)
}

try {
  const component = await buildGuest('test/support/chains-guest.js', directory)
  printResult('SQLite', await runKillTrial({ component, store: join(directory, 'store.db'), nodes: 1, kills }))
  const postgres = await startPostgres()
  try {
    printResult(
      'PostgreSQL, two nodes',
      await runKillTrial({ component, store: await postgres.createStore(), nodes: 2, kills }),
    )
  } finally {
    await postgres.stop()
  }
} finally {
  rmSync(directory, { recursive: true, force: true })
}
