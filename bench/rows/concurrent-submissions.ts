// 50 clients PUT a fund's documents at once on loopback. The server is then killed, and must keep all that it acknowledged.
import assert from 'node:assert/strict'
import { statSync } from 'node:fs'
import { Agent, type IncomingMessage, request } from 'node:http'
import { parseStatement } from '../../src/documents/log/statement.ts'
import { Field } from '../../src/files/field.ts'
import type { FundResponse } from '../../src/fund/api/responses.ts'
import type { SignedDocument } from '../../src/signed-doc.ts'
import type { Bench } from '../support/bench.ts'
import { createLargeFund, writeFundDirectory } from '../support/large-fund.ts'
import { getJson, type RunningServer, startListener, startServer, withServer } from '../support/server.ts'
import { computePercentile } from '../support/statistics.ts'
import { checkMinRate, formatCount, formatRate, formatRateRatio, type Line } from '../support/table.ts'
import { getScriptPath, readPeakMb, type Sample } from '../support/timed-process.ts'

/** `receipts` has each response's `Horae-Receipt` header, by the document's CID. */
type SubmissionSample = Sample & { receipts: Map<string, unknown> }

const DOCUMENTS = 10_000
const CLIENTS = 50
const HOUR_MS = 3_600_000

function putDocument(url: string, agent: Agent, body: Uint8Array): Promise<IncomingMessage> {
  const options = { method: 'PUT', agent, headers: { 'content-type': 'application/cbor' } }
  return new Promise((resolve, reject): void => {
    request(`${url}/api/v1/document`, options, (response) => response.resume().on('end', () => resolve(response)))
      .on('error', reject)
      .end(body)
  })
}

/** Timed from the first request to the last response. Adds each request's time to `latencies`. */
async function sendDocuments(
  { url, child }: RunningServer,
  groups: SignedDocument[][],
  latencies: number[],
): Promise<SubmissionSample> {
  const [agent, queue, receipts] = [new Agent({ keepAlive: true }), groups.values(), new Map<string, unknown>()]
  const runClient = async (): Promise<void> => {
    for (const group of queue)
      for (const { cid, bytes } of group) {
        const sent = performance.now()
        const { statusCode, headers } = await putDocument(url, agent, bytes)
        latencies.push(performance.now() - sent)
        assert.equal(statusCode, 201)
        receipts.set(cid, headers['horae-receipt'])
      }
  }
  const start = performance.now()
  await Promise.all(Array.from({ length: CLIENTS }, runClient)).finally(() => agent.destroy())
  return { ms: performance.now() - start, peakMb: readPeakMb(child), receipts }
}

function formatLatencies(latencies: readonly number[]): string {
  return [0.5, 0.99].map((quantile) => `${computePercentile(latencies, quantile).toFixed(0)} ms`).join(' and ')
}

export async function* measureSubmissions(bench: Bench): AsyncGenerator<Line> {
  const size = bench.scaleSize(DOCUMENTS)
  const fund = createLargeFund(size, Date.now() - HOUR_MS)
  const groups = [...fund.groups]
  const bytes = groups.flat().reduce((sum, document) => sum + document.bytes.length, 0)
  const directory = bench.createDirectory()
  writeFundDirectory(directory, fund.documents, Date.now() + 24 * HOUR_MS, [])
  const [ours, theirs]: [number[], number[]] = [[], []]
  const { horae, bare } = await bench.compare('rush', {
    horae: () =>
      bench.withStore('SQLite', async (store): Promise<Sample> => {
        const serve = (): Promise<RunningServer> => startServer(directory, '--store', store)
        const { receipts, ...sample } = await withServer(serve(), (server) => sendDocuments(server, groups, ours))
        const { documents, key } = await withServer(serve(), ({ url }) =>
          getJson<FundResponse>(`${url}/api/draft/fund`),
        )
        assert.equal(documents.accepted, size + fund.documents.setup.length)
        for (const [cid, text] of receipts) {
          const receipt = parseStatement(Field.json(`the receipt for ${cid}`, text), 'receipt')
          assert.deepEqual([receipt.cid, receipt.key], [cid, key])
        }
        return sample
      }),
    bare: () =>
      bench.withStore('SQLite', async (file): Promise<Sample> => {
        const starting = startListener(getScriptPath('bare-sync'), file)
        const sample = await withServer(starting, (server) => sendDocuments(server, groups, theirs))
        assert.equal(statSync(file).size, bytes)
        return sample
      }),
  })
  yield {
    work: `a rush of ${formatCount(size)} documents, with signed receipts: ${formatRate(size, horae)}`,
    ours: horae,
    against: `a bare server that syncs each body: ${formatRate(size, bare)}`,
    theirs: bare,
    ratio: formatRateRatio(horae, bare),
    target: checkMinRate(1 / 3, horae, bare),
    aim: checkMinRate(1 / 2, horae, bare),
    note:
      `Rush: ${CLIENTS} clients on the server's own cores, from the first request to the last response. The median and p99 of a request ` +
      `are ${formatLatencies(ours)}, against ${formatLatencies(theirs)}. Every receipt verifies, and no document is lost to kill -9.`,
  }
}
