import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { connect } from 'node:net'
import { createInterface } from 'node:readline'
import { readKeyNames } from '../../host/extensions/kv-store/index.ts'
import { openAppData } from '../../host/runtime/index.ts'
import { openStore } from '../../host/store/index.ts'
import type { Bench, StoreKind } from '../support/bench.ts'
import { HORAE } from '../support/server.ts'
import { computePercentile } from '../support/statistics.ts'
import { checkMinRate, formatCount, formatRateRatio, type Line } from '../support/table.ts'
import { getScriptPath, readPeakMb, type Sample } from '../support/timed-process.ts'

const BODY: string = 'x'.repeat(100)
const CASES: readonly [store: StoreKind, clients: number, requests: number][] = [
  ['SQLite', 50, 30_000],
  ['PostgreSQL', 50, 30_000],
  ['SQLite', 1, 6000],
  ['SQLite', 1000, 30_000],
]

/** Uses raw sockets, since the clients share the server's CPUs. Each client waits for its response before it sends again. */
async function sendRequests(url: string, clients: number, keys: Iterator<number>): Promise<void> {
  const runClient = (): Promise<void> =>
    new Promise((resolve, reject): void => {
      const socket = connect({ port: Number(new URL(url).port), host: '127.0.0.1', noDelay: true }).on('error', reject)
      const sendNext = (): void => {
        const { done, value } = keys.next()
        const head = `PUT /${value} HTTP/1.1\r\nHost: a\r\nContent-Type: application/octet-stream`
        if (done) socket.end(resolve)
        else socket.write(`${head}\r\nContent-Length: ${BODY.length}\r\n\r\n${BODY}`)
      }
      socket.on('data', (response) =>
        response.includes('HTTP/1.1 204') ? sendNext() : reject(new Error(String(response))),
      )
      sendNext()
    })
  await Promise.all(Array.from({ length: clients }, runClient))
}

/** Times `requests` requests after a warm-up, then kills the server, so that only synced data remains. */
async function measureServer(args: string[], clients: number, requests: number): Promise<Sample & { lines: string[] }> {
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] })
  const ended = once(child, 'exit')
  try {
    const output = createInterface(child.stdout)
    const [url] = await Promise.race([once(output, 'line'), ended.then(() => assert.fail('the server ended'))])
    const keys = Array.from({ length: requests + requests / 4 }, (_, key) => key)
    await sendRequests(url, clients, keys.slice(requests).values())
    const [lines, start] = [[] as string[], performance.now()]
    output.on('line', (line) => lines.push(line))
    await sendRequests(url, clients, keys.slice(0, requests).values())
    const ms = performance.now() - start
    return { ms, peakMb: readPeakMb(child), lines }
  } finally {
    child.kill('SIGKILL')
    await ended
  }
}

async function countKeys(location: string): Promise<number> {
  const store = await openStore(location)
  try {
    return (await readKeyNames(await openAppData(store, 'writer'), '')).length
  } finally {
    await store.close()
  }
}

export async function* measureRequests(bench: Bench): AsyncGenerator<Line> {
  const component = await bench.buildGuest('writer')
  const bareServer = getScriptPath('bare-fastify')
  for (const [kind, clients, fullSize] of CASES) {
    const size = bench.scaleSize(fullSize)
    const work = `${formatCount(size)} requests from ${formatCount(clients)} at a time, ${kind}`
    const lateness: number[] = []
    const { horae, bare } = await bench.compare(work, {
      horae: () =>
        bench.withStore(kind, async (store): Promise<Sample> => {
          const sample = await measureServer([HORAE, 'run', component, '--port', '0', '--store', store], clients, size)
          assert.equal(await countKeys(store), size + size / 4)
          lateness.push(...sample.lines.map((line) => Number(line.split(' ').at(-1))))
          return sample
        }),
      bare: () => bench.withStore(kind, (store) => measureServer([bareServer, store], clients, size)),
    })
    const [ours, theirs] = [horae, bare].map(({ ms }) => formatCount((size * 1000) / ms))
    const [median, p99] = [0.5, 0.99].map((quantile) => computePercentile(lateness, quantile))
    yield {
      work,
      ours: horae,
      against: 'Fastify, a synced row each',
      theirs: bare,
      ratio: formatRateRatio(horae, bare),
      target: checkMinRate(1, horae, bare),
      note: `${work}: ${ours} against ${theirs} a second. Meanwhile a timer was ${median} ms late (median), ${p99} ms (p99).`,
    }
  }
}
