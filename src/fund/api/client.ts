// The HTTP client with which CLI commands call a fund's server.
import { setTimeout as sleep } from 'node:timers/promises'
import { getErrorMessage, HoraeError, hasCode } from '../../../host/errors.ts'
import {
  type Identity,
  MAX_TAGGED_BYTES,
  readDocument,
  type SignedDocument,
} from '../../../host/formats/document/index.ts'
import { Field } from '../../files/field.ts'
import { fetchWithLimits } from '../../server/client.ts'
import type { Problem } from '../directory/report.ts'
import { parseSettings, type Settings } from '../directory/settings.ts'
import type { DeadlineSummary, VerdictResponse } from './responses.ts'
import { createToken } from './token.ts'

export type ReportedVerdict = Pick<
  VerdictResponse,
  'status' | 'problems' | 'arrived' | 'late' | 'warning' | 'inTimeFor'
>

/** The result of a submission. With `error` the server returned no verdict, but it may have stored the document. */
export type SubmitResult = ({ verdict: ReportedVerdict } | { error: HoraeError }) & { receipt: string | null }

/** Longer than the server's own wait for a verdict. */
const REQUEST_TIMEOUT_MS = 45_000
const MAX_RESPONSE_BYTES = 128 << 20
/** A server may be starting, or its store may be briefly unavailable. Resending a document is safe. */
const RETRY_DELAYS_MS = [250, 500, 1000, 2000]
const MAX_FETCHED_DOCUMENTS = 1000

function parseProblems(list: Field, messageKey: 'message' | 'msg'): Problem[] {
  return list.items().map((item) => ({ code: item.member('code').text(), message: item.member(messageKey).text() }))
}

function parseVerdict(response: Field): ReportedVerdict {
  const inTimeFor = response.member('inTimeFor').optional()?.items()
  return {
    status: response.member('status').oneOf(['accepted', 'pending', 'rejected']),
    problems: parseProblems(response.member('problems'), 'message'),
    arrived: response.member('arrived').orNull()?.text() ?? null,
    late: response.member('late').value === true,
    inTimeFor: inTimeFor?.map((name) => name.text()),
    warning: response.member('warning').optional()?.text(),
  }
}

export class FundClient {
  readonly #url: string

  constructor(url: string) {
    this.#url = url
  }

  /** `tokenSigner` signs a bearer token, for a server that requires one. */
  async submit({ bytes }: SignedDocument, tokenSigner?: Identity): Promise<SubmitResult> {
    const headers = {
      'content-type': 'application/cbor',
      ...(tokenSigner && { authorization: `Bearer ${createToken(tokenSigner)}` }),
    }
    // Every stored attempt gets a receipt. Keep the first, which has the earliest arrival time.
    let receipt: string | null = null
    const keepFirstReceipt = (responseHeaders: Headers): void => {
      receipt ??= responseHeaders.get('horae-receipt')
    }
    const request = { method: 'POST', headers, body: bytes as BodyInit }
    try {
      const { status, body } = await this.#request('/draft/submit', request, MAX_RESPONSE_BYTES, keepFirstReceipt)
      const report = status === 422 && this.#parseJson(status, body).member('report').optional()
      if (report)
        return { verdict: { status: 'rejected', problems: parseProblems(report, 'msg'), arrived: null }, receipt }
      return { verdict: parseVerdict(this.#parseResponse(status, body, 202)), receipt }
    } catch (error) {
      if (!hasCode(error, 'remote-failed', 'bad-input')) throw error
      return { error, receipt }
    }
  }

  /** Returns undefined if the server has no verdict for `cid`. */
  async fetchVerdict(cid: string): Promise<ReportedVerdict | undefined> {
    const { status, body } = await this.#request(`/draft/documents/${cid}`)
    return status === 404 ? undefined : parseVerdict(this.#parseResponse(status, body))
  }

  async fetchSummary(): Promise<{ deadlines: Pick<DeadlineSummary, 'name' | 'digest'>[]; hasRegistrations: boolean }> {
    const { status, body } = await this.#request('/draft/fund')
    const fund = this.#parseResponse(status, body)
    const deadlines = fund
      .member('deadlines')
      .items()
      .map((item) => ({ name: item.member('name').text(), digest: item.member('digest').orNull()?.text() ?? null }))
    return { deadlines, hasRegistrations: fund.member('hasRegistrations').value === true }
  }

  async fetchSettings(): Promise<Settings> {
    const { status, body } = await this.#request('/draft/settings')
    return parseSettings(this.#parseResponse(status, body), '')
  }

  /** Fetches every accepted version whose type UUID is in `types`. */
  async fetchDocumentsByType(types: readonly string[]): Promise<SignedDocument[]> {
    const documents: SignedDocument[] = []
    const request = {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ type: types }),
    }
    for (let page = 0, hasMore = true; hasMore; page++) {
      const { status, body } = await this.#request(`/v2/document/index?page=${page}`, request)
      if (status === 404) break
      const response = this.#parseResponse(status, body)
      const versions = response
        .member('docs')
        .items()
        .flatMap((item) => item.member('ver').items())
      if (documents.length + versions.length > MAX_FETCHED_DOCUMENTS)
        this.#fail(`the server has over ${MAX_FETCHED_DOCUMENTS} parameters and form templates`)
      for (const version of versions) documents.push(await this.#fetchDocument(version))
      hasMore = versions.length > 0 && response.member('page').member('remaining').number() > 0
    }
    return documents
  }

  async #fetchDocument(version: Field): Promise<SignedDocument> {
    const [id, ver] = ['id', 'ver'].map((name) => version.member(name).match(/^[\da-f-]{36}$/, 'a UUID')[0])
    const { status, body } = await this.#request(`/v1/document/${id}?version=${ver}`, {}, MAX_TAGGED_BYTES)
    return status === 200
      ? readDocument(body)
      : this.#fail(`the server responded with status ${status} for the document ${id}`)
  }

  /** Retries after a network error or a 503, once for each of `RETRY_DELAYS_MS`. */
  async #request(
    path: string,
    request?: RequestInit,
    maxBytes: number = MAX_RESPONSE_BYTES,
    onHeaders?: (headers: Headers) => void,
  ): ReturnType<typeof fetchWithLimits> {
    const limits = { maxBytes, timeoutMs: REQUEST_TIMEOUT_MS }
    for (let attempt = 0; ; attempt++) {
      const retryDelayMs = RETRY_DELAYS_MS[attempt]
      try {
        const response = await fetchWithLimits(`${this.#url}/api${path}`, limits, request)
        onHeaders?.(response.headers)
        if (response.status !== 503 || retryDelayMs === undefined) return response
      } catch (error) {
        if (!(error as Error).cause || retryDelayMs === undefined)
          this.#fail(`${getErrorMessage(error)}; is horae serve running there?`, error)
      }
      await sleep(retryDelayMs)
    }
  }

  #parseJson(status: number, body: Buffer): Field {
    try {
      return Field.json(`the response of ${this.#url}`, JSON.parse(String(body)))
    } catch {
      return this.#fail(
        `the server responded with status ${status} and a body that is not JSON; is this the URL that horae serve printed?`,
      )
    }
  }

  #parseResponse(status: number, body: Buffer, expectedStatus: number = 200): Field {
    const response = this.#parseJson(status, body)
    if (status === expectedStatus) return response
    const advice = status === 401 ? '; pass --key to send a token' : ''
    const reason = String(response.member('error').value).slice(0, 500)
    return this.#fail(`the server responded with status ${status}: ${reason}${advice}`)
  }

  /** `cause` is set only if the request got no response. */
  #fail(reason: string, cause?: unknown): never {
    throw new HoraeError('remote-failed', `${this.#url}: ${reason}`, { url: this.#url, cause })
  }
}
