// A mirror catches up on a decided fund over loopback, against `decide` on the same documents. All must give one digest.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { copyFileSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { MirrorResponse } from '../src/documents/mirror/status.ts'
import type { FundResponse } from '../src/fund/api/responses.ts'
import { parseCountArgument } from './support/arguments.ts'
import { createLargeFund, writeFundDirectory } from './support/large-fund.ts'
import { getJson, HORAE, type RunningServer, startServer } from './support/server.ts'
import { formatCount } from './support/table.ts'
import { measureProcess, readPeakMb } from './support/timed-process.ts'

const POLL_MS = 200
const HOUR_MS = 3_600_000

const size: number = parseCountArgument('mirror [DOCUMENTS]', 20_000)
const tempDirectory: string = mkdtempSync(join(tmpdir(), 'horae-bench-'))
const servers: RunningServer[] = []

async function serveFund(directory: string, store: string, ...flags: string[]): Promise<RunningServer> {
  const server = await startServer(join(tempDirectory, directory), '--store', join(tempDirectory, store), ...flags)
  servers.push(server)
  return server
}

async function waitForAgreement({ url }: RunningServer): Promise<MirrorResponse['deadlines'][number]> {
  for (;;) {
    const { deadlines, state, troubles } = await getJson<MirrorResponse>(`${url}/api/draft/mirror`)
    assert.equal(state, 'following', troubles.join('\n'))
    if (deadlines[0]?.agreement === 'agrees') return deadlines[0]
    await sleep(POLL_MS)
  }
}

try {
  const { documents, groups } = createLargeFund(size, Date.now() - HOUR_MS)
  writeFundDirectory(join(tempDirectory, 'open'), documents, Date.now() + HOUR_MS, groups)
  await (await serveFund('open', 'origin.db')).kill()
  // The deadline is set only once the origin holds everything, however long that took.
  writeFundDirectory(join(tempDirectory, 'closed'), documents, Date.now(), [])
  const origin = await serveFund('closed', 'origin.db')
  const fund = await getJson<FundResponse>(`${origin.url}/api/draft/fund`)
  assert.ok(fund.documents.accepted >= size)
  const exported = join(tempDirectory, 'exported')
  const exporting = spawnSync(process.execPath, [
    HORAE,
    'export',
    exported,
    '--store',
    join(tempDirectory, 'origin.db'),
  ])
  assert.equal(exporting.status, 0, String(exporting.stderr))

  mkdirSync(join(tempDirectory, 'mirror'))
  copyFileSync(join(tempDirectory, 'closed', 'fund.json'), join(tempDirectory, 'mirror', 'fund.json'))
  const start = performance.now()
  const mirror = await serveFund('mirror', 'mirror.db', '--follow', origin.url)
  const { digest } = await waitForAgreement(mirror)
  const mirrorMs = performance.now() - start
  console.log(
    `a mirror, ${formatCount(size)} documents: ${(mirrorMs / 1000).toFixed(1)} s, peak ${formatCount(readPeakMb(mirror.child))} MB`,
  )
  await Promise.all([mirror.kill(), origin.kill()])

  for (const flags of [[], ['--store', join(tempDirectory, 'decide.db')]]) {
    const args = ['decide', exported, '--json', ...flags]
    const { ms, peakMb, output } = await measureProcess<{ deadlines: { digest: string }[] }>(HORAE, args)
    assert.equal(output.deadlines[0]?.digest, digest)
    console.log(
      `decide ${flags.length > 0 ? 'with' : 'without'} --store: ${(ms / 1000).toFixed(1)} s, peak ${formatCount(peakMb)} MB;`,
      `the mirror takes ${(mirrorMs / ms).toFixed(2)}x that, and may take 2x`,
    )
  }
} finally {
  await Promise.all(servers.map((server) => server.kill()))
  rmSync(tempDirectory, { recursive: true, force: true })
}
