// The HTTP client for an untrusted server's log. Every response is limited in time and size, and validated.

import { getErrorMessage, HoraeError } from '../../../host/errors.ts'
import type { RawDocument, Receipt, ReplayOptions } from '../../../host/extensions/signed-doc/index.ts'
import { toRawDocument } from '../../../host/extensions/signed-doc/index.ts'
import { decodeCbor } from '../../../host/formats/cbor/index.ts'
import { Field } from '../../files/field.ts'
import { fetchWithLimits } from '../../server/client.ts'
import { parseDecisionDigests, parseDigest, parseReceipt, parseReplayOptions } from '../log/json.ts'
import { type LogSignatures, parseLogSignatures } from '../log/signatures.ts'
import type { MissingBody } from './fetch-state.ts'

export type ListedReceipt = Receipt & { position: number }

/** A parsed response of GET /api/draft/log. */
export interface LogPage {
  /** The chain hash before the page's first receipt. Null if the log is too short to have that position. */
  previous: string | null
  receipts: ListedReceipt[]
  /** The length of the whole log. */
  received: number
  /** The number of receipts whose verdicts are final. The operator may still quarantine a later one. */
  settled: number
  replayOptions: ReplayOptions
  /** Every receipt after this page arrived later than this time. -1 means no guarantee. */
  completeThrough: number
  settingsHash: string
  /** Digests by deadline name. */
  decisions: Map<string, string>
  signatures: LogSignatures
}

const RESPONSE_TIMEOUT_MS = 5000
const MAX_LOG_PAGE_BYTES = 8 << 20
const MAX_SETTINGS_BYTES = 128 << 20
const SETTINGS_TIMEOUT_MS = 30_000
/** The longest encoding of a CBOR item's type and length. */
const MAX_CBOR_HEAD_BYTES = 9

/** Unknown members are ignored, since a draft route may gain members. */
function parseLogPage(page: Field, from: number, verifiedDecisions: LogSignatures['decisions']): LogPage {
  const receipts = page
    .member('receipts')
    .items()
    .map((receipt, index): ListedReceipt => {
      const position = receipt.member('position')
      if (position.number() !== from + index) position.reject(`should be ${from + index}`)
      return { ...parseReceipt(receipt), position: from + index, chain: parseDigest(receipt.member('chain')) }
    })
  const previous = page.member('previous').orNull()
  return {
    previous: previous ? parseDigest(previous) : null,
    receipts,
    received: page.member('received').number(),
    settled: page.member('settled').number(),
    replayOptions: parseReplayOptions(page),
    completeThrough: page.member('completeThrough').orNull()?.instant() ?? -1,
    settingsHash: page.member('settings').text(),
    decisions: parseDecisionDigests(page.member('decisions')),
    signatures: parseLogSignatures(page, verifiedDecisions),
  }
}

export class PeerClient {
  readonly url: string
  readonly #signal: AbortSignal | undefined
  #verifiedDecisions: LogSignatures['decisions'] = []

  constructor(url: string, signal?: AbortSignal) {
    this.url = url
    this.#signal = signal
  }

  /** Fetches up to `limit` receipts from position `from`. If there are none, the server waits up to `waitSeconds`. */
  async fetchLogPage(from: number, limit: number, waitSeconds: number): Promise<LogPage> {
    const path = `/log?from=${from}&limit=${limit}&wait=${waitSeconds}`
    const json = await this.#fetchJson(path, MAX_LOG_PAGE_BYTES, RESPONSE_TIMEOUT_MS + waitSeconds * 1000)
    if (json.member('receipts').optional() && !json.member('settled').optional())
      this.#fail('the server runs a release of store format 1 (its log has no "settled"); upgrade that server')
    const page = parseLogPage(json, from, this.#verifiedDecisions)
    this.#verifiedDecisions = page.signatures.decisions
    if (page.receipts.length > limit)
      this.#fail(`the log page has ${page.receipts.length} receipts, but limit is ${limit}`)
    return page
  }

  /**
   * Whether the server's log began in store format 1, which compares the networks in IDs case-sensitively. A new mirror
   * needs this before it starts if its settings have a network with a capital letter.
   */
  async beganInFormat1(): Promise<boolean> {
    try {
      return (await this.fetchLogPage(0, 0, 0)).replayOptions.editionSince > 0
    } catch (error) {
      const reason =
        'fund.json has a network with a capital letter, so a new mirror must first learn how its origin compares IDs'
      const message = `${reason}; ${this.url}: ${getErrorMessage(error)}`
      throw new HoraeError('remote-failed', message, { url: this.url, cause: error })
    }
  }

  /** Returns the server's settings as unvalidated JSON, since their schema belongs to the app. */
  fetchSettings(): Promise<Field> {
    return this.#fetchJson('/settings', MAX_SETTINGS_BYTES, SETTINGS_TIMEOUT_MS)
  }

  /** Fetches a non-empty prefix of the `requested` bodies, and checks each one against its CID and size. */
  async fetchBodies(requested: readonly MissingBody[], timeoutMs: number): Promise<RawDocument[]> {
    const maxBytes = requested.reduce((sum, { size }) => sum + size + MAX_CBOR_HEAD_BYTES, MAX_CBOR_HEAD_BYTES)
    const request = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ cids: requested.map(({ cid }) => cid) }),
    }
    const cborLimits = { depth: 1, items: requested.length + 1, indefinite: false }
    const response = decodeCbor(await this.#fetch('/bodies', maxBytes, timeoutMs, request), cborLimits)
    if (response.kind !== 'array' || response.items.length === 0) this.#fail('the response has no bodies')
    // Return the bodies before the first missing one, since a deadline may need only those.
    const firstMissingIndex = response.items.findIndex(({ kind }) => kind !== 'bytes')
    return response.items.slice(0, firstMissingIndex > 0 ? firstMissingIndex : undefined).map((item, index) => {
      const { cid, size } = requested[index] as MissingBody
      if (item.kind !== 'bytes') this.#fail(`the server does not have the body of ${cid}`)
      const rawDocument = toRawDocument(item.value)
      if (rawDocument.cid !== cid || rawDocument.bytes.length !== size)
        this.#fail(`the body of ${cid} does not match its CID or size`)
      return rawDocument
    })
  }

  async #fetchJson(path: string, maxBytes: number, timeoutMs: number): Promise<Field> {
    return Field.json('the response', JSON.parse(String(await this.#fetch(path, maxBytes, timeoutMs))))
  }

  async #fetch(path: string, maxBytes: number, timeoutMs: number, request: RequestInit = {}): Promise<Buffer> {
    const limits = { maxBytes, timeoutMs, signal: this.#signal }
    const { status, body } = await fetchWithLimits(`${this.url}/api/draft${path}`, limits, request)
    if (status !== 200) this.#fail(`the server responded with status ${status}`)
    return body
  }

  /** The message omits the URL, which callers add. */
  #fail(message: string): never {
    throw new HoraeError('remote-failed', message, { url: this.url })
  }
}
