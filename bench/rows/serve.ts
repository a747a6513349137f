// Times a restart of `serve` on a large store. The deadline is still open, so each proposal's status must be computed.
import assert from 'node:assert/strict'
import type { FundResponse, ProposalsResponse } from '../../src/fund/api/responses.ts'
import type { SignedDocument } from '../../src/signed-doc.ts'
import type { Bench } from '../support/bench.ts'
import { createLargeFund, getProposalAction, writeFundDirectory } from '../support/large-fund.ts'
import { getJson, startServer, withServer } from '../support/server.ts'
import { checkMaxPeak, combineGoals, formatCount, type Line } from '../support/table.ts'
import { readPeakMb, type Sample } from '../support/timed-process.ts'

interface OpenFund {
  /** A fund directory with every document. */
  full: string
  /** A fund directory with only the setup documents, as when the rest came over HTTP. */
  bare: string
  documents: number
  /** Each proposal's status, and the ids of the documents that reference it, by its id. */
  proposals: Map<string, { status: string; referrerIds: string[] }>
}

const DOCUMENTS = 200_000
const READY_MS = 5000
const HOUR_MS = 3_600_000

function writeOpenFund(bench: Bench, size: number): OpenFund {
  const { documents, groups } = createLargeFund(size, Date.now() - HOUR_MS)
  const proposals: OpenFund['proposals'] = new Map()
  function* recordGroups(): Generator<SignedDocument[]> {
    for (const group of groups) {
      const [id = '', ...referrerIds] = group.map((document) => document.id)
      proposals.set(id, { status: getProposalAction(proposals.size), referrerIds })
      yield group
    }
  }
  const [full, bare, deadline] = [bench.createDirectory(), bench.createDirectory(), Date.now() + 24 * HOUR_MS]
  writeFundDirectory(full, documents, deadline, recordGroups())
  writeFundDirectory(bare, documents, deadline, [])
  return { full, bare, documents: size + documents.setup.length, proposals }
}

/** Queries the documents that reference the newest proposal, which a server that has read only part of its store would miss. */
async function checkIndex(url: string, { proposals }: OpenFund): Promise<void> {
  const [eq, newest] = [...proposals].at(-1) ?? []
  const response = await fetch(`${url}/api/v2/document/index`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ ref: { id: { eq } } }),
  })
  assert.equal(response.status, 200)
  const { docs } = (await response.json()) as { docs: { id: string }[] }
  assert.deepEqual(docs.map(({ id }) => id).sort(), newest?.referrerIds.toSorted())
}

async function checkList(url: string, fund: OpenFund): Promise<void> {
  const { proposals, page } = await getJson<ProposalsResponse>(`${url}/api/draft/proposals`)
  assert.equal(page.total, fund.proposals.size)
  assert.equal(proposals.length, Math.min(page.limit, page.total))
  for (const { id, status } of proposals) assert.equal(status, fund.proposals.get(id)?.status)
}

function fillStore(fund: OpenFund, store: string): Promise<void> {
  return withServer(startServer(fund.full, '--store', store), async ({ url, kill }): Promise<void> => {
    assert.equal((await getJson<FundResponse>(`${url}/api/draft/fund`)).documents.accepted, fund.documents)
    await kill('SIGTERM')
  })
}

export async function* measureServeStart(bench: Bench): AsyncGenerator<Line> {
  const size = bench.scaleSize(DOCUMENTS)
  const fund = writeOpenFund(bench, size)
  const { horae } = await bench.withStore('SQLite', async (store): Promise<{ horae: Sample }> => {
    await fillStore(fund, store)
    return bench.compare('serve', {
      horae(): Promise<Sample> {
        const start = performance.now()
        return withServer(startServer(fund.bare, '--store', store), async ({ url, child, kill }): Promise<Sample> => {
          const seconds = (): string => `${((performance.now() - start) / 1000).toFixed(2)} s`
          const listening = seconds()
          await checkIndex(url, fund)
          const indexed = seconds()
          await checkList(url, fund)
          const sample = { ms: performance.now() - start, peakMb: readPeakMb(child) }
          console.error(`serve listened at ${listening}, served the index at ${indexed} and the list at ${seconds()}`)
          await kill('SIGTERM')
          return sample
        })
      },
    })
  })
  yield {
    work: `serve, on a store of ${formatCount(size)} documents`,
    ours: horae,
    target: combineGoals({ text: `<= ${READY_MS / 1000} s`, met: horae.ms <= READY_MS }, checkMaxPeak(700, horae)),
    note: 'Serve: SQLite, before the deadline, from spawn until it has served a query of the document index and then the proposal list.',
  }
}
