import { hasCode } from '../../../host/errors.ts'
import type { RawDocument, VerdictRecord } from '../../../host/extensions/signed-doc/index.ts'
import { estimateStoredBytes, simulateSubmission } from '../../../host/extensions/signed-doc/index.ts'
import type { App } from '../../../host/runtime/index.ts'
import { ServiceUnavailableError } from '../../server/service-unavailable.ts'

export interface DryRunRequest {
  rawDocument: RawDocument
  /** How long the document may stay pending, in milliseconds. */
  holdFor?: number
  /** Set if the document is stored when valid. Such documents share a dry run, as their verdicts can interact. */
  isBatchable: boolean
  /** The next dry run waits for the returned promise, so that it sees any document that this callback stores. */
  onVerdict(verdict: VerdictRecord): Promise<unknown>
  onError(error: unknown): void
}

const MAX_BATCH_SIZE = 32
const MAX_BATCH_BYTES = 1 << 20
const MAX_QUEUED_BYTES = 64 << 20

/**
 * Computes verdicts without storing anything. Only one dry run executes at a time, so dry runs cannot occupy the
 * threads that inbox validation needs. Client addresses are served round-robin, so a flood delays only its sender.
 */
export class DryRunQueue {
  readonly #app: App
  readonly #queues = new Map<string, { requests: DryRunRequest[]; bytes: number }>()
  #queuedBytes = 0
  #isDraining = false

  constructor(app: App) {
    this.#app = app
  }

  add(address: string, request: DryRunRequest): void {
    const queue = this.#queues.get(address) ?? { requests: [], bytes: 0 }
    if (queue.bytes >= MAX_QUEUED_BYTES - this.#queuedBytes)
      throw new ServiceUnavailableError('too many documents are waiting to be checked; retry shortly')
    this.#queues.set(address, queue)
    queue.requests.push(request)
    queue.bytes += getQueuedBytes(request)
    this.#queuedBytes += getQueuedBytes(request)
    if (!this.#isDraining) void this.#drain()
  }

  async #drain(): Promise<void> {
    this.#isDraining = true
    // Map iteration visits new entries, so deleting and reinserting a queue moves it to the back.
    for (const [address, queue] of this.#queues) {
      const first = queue.requests.shift() as DryRunRequest
      const batch = [first]
      let bytes = getQueuedBytes(first)
      while (first.isBatchable && queue.requests[0]?.isBatchable) {
        if (batch.length >= MAX_BATCH_SIZE || bytes >= MAX_BATCH_BYTES) break
        bytes += getQueuedBytes(queue.requests[0])
        batch.push(...queue.requests.splice(0, 1))
      }
      await this.#simulateBatch(batch)
      queue.bytes -= bytes
      this.#queuedBytes -= bytes
      this.#queues.delete(address)
      if (queue.requests.length > 0) this.#queues.set(address, queue)
    }
    this.#isDraining = false
  }

  async #simulateBatch(batch: DryRunRequest[]): Promise<void> {
    try {
      const verdicts = await simulateSubmission(this.#app, batch)
      if (!verdicts) throw new ServiceUnavailableError('the fund app is too busy to check a document; retry shortly')
      await Promise.all(
        batch.map((request, index) => request.onVerdict(verdicts[index] as VerdictRecord).catch(request.onError)),
      )
    } catch (error) {
      if (!hasCode(error, 'guest-failed')) for (const request of batch) request.onError(error)
      else if (batch.length > 1) for (const request of batch) await this.#simulateBatch([request])
      else
        batch[0]?.onError(new ServiceUnavailableError('the fund app could not check this document within its limits'))
    }
  }
}

function getQueuedBytes({ rawDocument }: DryRunRequest): number {
  return estimateStoredBytes(rawDocument.bytes.length)
}
