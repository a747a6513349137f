import { hash } from 'node:crypto'
import { availableParallelism } from 'node:os'
import { LRUCache } from 'lru-cache'
import type { Check, Finding } from '#wit/hermes-signed-doc-api'
import type { Context, DataReader } from '../../../runtime/index.ts'
import { estimateHeaderBytes, splitIntoChunks } from '../batching.ts'
import { createApiError } from '../errors.ts'
import { PREFIXES, type Receipt, readLog } from '../records.ts'
import { readLatestRegistrations } from '../registrations.ts'
import type { KeyHints } from './content.ts'
import {
  type CheckResult,
  type DocumentBody,
  type Inspection,
  type KeyedCheck,
  type OpenPayloadResult,
  packDocuments,
} from './jobs.ts'
import { InspectionThread } from './thread.ts'

type DocumentRequest = Pick<Receipt, 'cid' | 'size'>

const MAX_THREAD_COUNT = 4
const MAX_CACHED_DOCUMENTS = 2048
const JOB_SIZE = 32
const HEADER_SLACK_BYTES = 4096
const PREFETCH_COUNT = 768
const PREFETCH_BYTES = 8 << 20

/** Decodes documents and tests payloads on worker threads. Results depend only on bytes, so apps share one cache. */
export class DocumentWorkerPool {
  readonly #threads: InspectionThread[]
  readonly #inspections = new LRUCache<string, Promise<Inspection>>({
    max: MAX_CACHED_DOCUMENTS,
    maxSize: 4 * PREFETCH_BYTES,
  })
  readonly #precomputedFindings = new LRUCache<string, Record<string, Finding>>({ max: MAX_CACHED_DOCUMENTS })
  /** By app name, the position of the first receipt that has not been prefetched. */
  readonly #prefetchPositions = new Map<string, number>()
  #closed = false

  constructor(keys: KeyHints) {
    const count = Math.min(Math.max(availableParallelism() - 1, 1), MAX_THREAD_COUNT)
    this.#threads = Array.from({ length: count }, () => new InspectionThread(keys))
  }

  /** Starts the worker threads before the first document needs them. */
  warmUp(): void {
    for (const thread of this.#threads) thread.start()
  }

  /** Verifies the signatures of `documents` early, on workers with spare capacity. `inspect` verifies the rest. */
  offer(documents: readonly DocumentBody[]): void {
    for (const [thread, group] of this.#groupByThread(documents))
      if (thread.hasCapacity) thread.run({ kind: 'verify', documents: packDocuments(group) }).catch(() => {})
  }

  /** Sends the registered keys of `shortIds` to every worker, which saves the guest a `verify` call per signature. */
  async sendKeyHints(reader: DataReader, shortIds: readonly string[]): Promise<void> {
    if (shortIds.length === 0) return
    const hints = (await readLatestRegistrations(reader, shortIds)).flatMap((record, index) =>
      (record?.keys ?? []).flatMap(({ role, rotation, key }): [string, string][] =>
        key ? [[`${shortIds[index]}/${role}/${rotation}`, key]] : [],
      ),
    )
    for (const thread of this.#threads)
      thread.run({ kind: 'hint', hints, documents: packDocuments([]) }).catch(() => {})
  }

  inspect(reader: DataReader, requests: readonly DocumentRequest[]): Promise<Inspection[]> {
    const results = new Map(requests.map(({ cid }) => [cid, this.#inspections.get(cid)]))
    const uncached = requests.filter(({ cid }) => !results.get(cid))
    for (const [thread, group] of this.#groupByThread(uncached))
      for (const job of splitIntoChunks(group, JOB_SIZE)) {
        const cids = job.map(({ cid }) => cid)
        const jobResult = this.#readBodies(reader, cids).then((bodies) =>
          thread.run<Inspection>({ kind: 'inspect', documents: packDocuments(bodies) }),
        )
        for (const [index, { cid, size }] of job.entries()) {
          const result = jobResult.then((inspections): Inspection => {
            const inspection = inspections[index] as Inspection
            const { content } = inspection
            // A header can be several times the size of its document. The cache updates a size only for a new value.
            if (content.tag === 'readable' && estimateHeaderBytes(content.val) > 2 * size + HEADER_SLACK_BYTES)
              this.#inspections.set(cid, Promise.resolve(inspection), { size: estimateHeaderBytes(content.val) })
            if (inspection.precomputedFindings) this.#precomputedFindings.set(cid, inspection.precomputedFindings)
            return inspection
          })
          result.catch(() => this.#inspections.delete(cid))
          this.#inspections.set(cid, result, { size: size + 1 })
          results.set(cid, result)
        }
      }
    return Promise.all(requests.map(({ cid }) => results.get(cid) as Promise<Inspection>))
  }

  async openPayload(reader: DataReader, cid: string, maxBytes: number): Promise<OpenPayloadResult> {
    const job = { kind: 'open', maxBytes, documents: packDocuments(await this.#readBodies(reader, [cid])) } as const
    return (await this.#selectThread(cid).run<OpenPayloadResult>(job))[0] as OpenPayloadResult
  }

  /** Inspects the documents from receipt position `next` in the background, while the guest runs. */
  prefetch({ app, data }: Context, next: number): void {
    const from = Math.max(this.#prefetchPositions.get(app) ?? 0, next)
    const count = next + PREFETCH_COUNT - from
    if (count < JOB_SIZE) return
    setImmediate(async () => {
      try {
        const receipts = await readLog<Receipt>(data.unchecked, PREFIXES.receipts, from, count)
        let bytes = 0
        const fitting = receipts.filter(({ size }) => {
          bytes += size
          return bytes <= (PREFETCH_BYTES * count) / PREFETCH_COUNT
        })
        this.#prefetchPositions.set(app, from + fitting.length)
        const documents = fitting.filter(({ registration }) => !registration)
        await this.inspect(data.unchecked, documents)
      } catch {
        // The page that needs these documents reads them again, and reports any error that persists.
      }
    })
  }

  async checkPayloads(reader: DataReader, requests: readonly Check[]): Promise<Finding[]> {
    const hashesByText = new Map<string, string>()
    const checks = requests.map(({ cid, test }): KeyedCheck => {
      const text = test.tag === 'is-schema' ? '' : test.val
      const textHash = hashesByText.getOrInsertComputed(text, () => hash('sha256', text, 'base64'))
      return { cid, test, key: `${test.tag} ${textHash}` }
    })
    const findings = new Map<Check, Finding>()
    for (const check of checks) {
      const found = this.#precomputedFindings.get(check.cid)?.[check.key]
      if (found) findings.set(check, found)
    }
    // Records the findings, and repeats each check that missed the worker's cache with the bodies that it requires.
    const runChecks = async (thread: InspectionThread, group: KeyedCheck[], cids: string[]): Promise<void> => {
      const bodies = await this.#readBodies(reader, cids)
      const results = await thread.run<CheckResult>({ kind: 'check', checks: group, documents: packDocuments(bodies) })
      const misses: [check: KeyedCheck, requiredCids: string[]][] = []
      for (const [index, check] of group.entries()) {
        const result = results[index] as CheckResult
        if (result.tag === 'cache-miss') misses.push([check, result.val])
        else findings.set(check, result)
      }
      for (const chunk of splitIntoChunks(misses, JOB_SIZE)) {
        const retries = chunk.map(([check]) => check)
        await runChecks(thread, retries, [...new Set(chunk.flatMap(([, requiredCids]) => requiredCids))])
      }
    }
    const groups = this.#groupByThread(checks.filter((check) => !findings.has(check)))
    await Promise.all([...groups].map(([thread, group]) => runChecks(thread, group, [])))
    return checks.map((check) => findings.get(check) as Finding)
  }

  async close(): Promise<void> {
    this.#closed = true
    await Promise.all(this.#threads.map((thread) => thread.close()))
  }

  async #readBodies(reader: DataReader, cids: string[]): Promise<DocumentBody[]> {
    const bodies = cids.length > 0 ? await reader.getBlobs(cids) : []
    if (this.#closed) throw new Error('the runtime is closed')
    const missing = bodies.indexOf(undefined)
    if (missing >= 0) throw createApiError('not-found', cids[missing] as string)
    return cids.map((cid, index) => ({ cid, bytes: bodies[index] as Uint8Array }))
  }

  /** A document always goes to the same thread, whose cache may still contain its payload. */
  #selectThread(cid: string): InspectionThread {
    return this.#threads[(cid.charCodeAt(20) || 0) % this.#threads.length] as InspectionThread
  }

  #groupByThread<Item extends { cid: string }>(items: readonly Item[]): Map<InspectionThread, Item[]> {
    return Map.groupBy(items, ({ cid }) => this.#selectThread(cid))
  }
}
