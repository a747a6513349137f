// Draft routes from which a mirror copies a fund: the receipt log, bodies by CID, and the settings.
import { hash } from 'node:crypto'
import { INITIAL_CHAIN_HASH, type Receipt } from '../../../host/extensions/signed-doc/index.ts'
import { encodeCbor } from '../../../host/formats/document/build/index.ts'
import { coalesceCalls } from '../../documents/coalesce.ts'
import { toReceiptJson, toReplayOptionsJson } from '../../documents/log/json.ts'
import { listSignedDecisions } from '../../documents/log/origin-signatures.ts'
import { readChainLink, type SignatureProvider } from '../../documents/log/signer.ts'
import { formatInstant } from '../../files/instant.ts'
import type { Route } from '../../server/route.ts'
import {
  defineArray,
  defineBinaryBody,
  defineObject,
  INTEGER,
  makeNullable,
  type Schema,
  STRING,
  TIMESTAMP,
} from '../../server/schemas.ts'
import { ServiceUnavailableError } from '../../server/service-unavailable.ts'
import { createFundJson } from '../directory/settings-history.ts'
import type { LiveFund } from '../live/fund.ts'
import type { RouteContext } from './context.ts'
import type { LogResponse } from './responses.ts'
import { CID, QUARANTINE_RECORDS } from './schemas.ts'

const MAX_PAGE_RECEIPTS = 5000
const MAX_REQUESTED_BODIES = 500
/** A soft limit: a response ends after the group of `BODIES_PER_READ` bodies that exceeds it. */
const MAX_RESPONSE_BYTES = 6 << 20
const BODIES_PER_READ = 16
/** Throttles sealing (guaranteeing that the log is complete so far): it costs a commit, and any client triggers it. */
const SEAL_INTERVAL_MS = 250

const RECEIPT: Schema = defineObject({
  position: INTEGER,
  cid: STRING,
  size: INTEGER,
  arrived: TIMESTAMP,
  holdUntil: makeNullable(TIMESTAMP),
  'registration?': STRING,
  chain: STRING,
})
const LOG: Schema = defineObject({
  previous: makeNullable(STRING),
  receipts: defineArray(RECEIPT),
  received: INTEGER,
  settled: INTEGER,
  setAside: QUARANTINE_RECORDS,
  editionSince: TIMESTAMP,
  completeThrough: makeNullable(TIMESTAMP),
  settings: STRING,
  decisions: defineArray(defineObject({ name: STRING, digest: STRING })),
  signedHead: makeNullable(STRING),
  signedDecisions: defineArray(STRING),
})

/** Returns a reader of the fund's settings as JSON text with its SHA-256. The result is cached until they change. */
function createSettingsReader({ view, documents, settings }: LiveFund): () => Promise<{ text: string; hash: string }> {
  let cached = { revisionCounter: -1, text: '', hash: '' }
  return coalesceCalls(async () => {
    await view.refreshDeadlines()
    const { revisionCounter, decisions } = view
    if (revisionCounter === cached.revisionCounter) return cached
    const text = JSON.stringify(createFundJson(settings.name, await documents.readRevisions(), decisions), undefined, 2)
    cached = { revisionCounter, text, hash: hash('sha256', text) }
    return cached
  })
}

async function readLogPage(
  { documents }: LiveFund,
  signatureProvider: SignatureProvider,
  from: number,
  limit: number,
): Promise<Omit<LogResponse, 'settings' | 'decisions' | 'signedDecisions'>> {
  // Read the quarantine records after `settled`, so that they include every record for a settled receipt.
  const common = {
    settled: await documents.countSettledReceipts(),
    ...toReplayOptionsJson(await documents.readReplayOptions()),
  }
  // Read the state before the receipts, so that `closedThrough` covers only receipts that the later read returns.
  const { received, closedThrough } = await documents.readInboxState()
  if (from > received) {
    const head = { count: received, chain: (await readChainLink(documents, received)) as string }
    const signedHead = (await signatureProvider.getSignedHead({ ...head, completeThrough: closedThrough })) ?? null
    return { ...common, previous: null, receipts: [], received, completeThrough: null, signedHead }
  }
  const rows = await documents.readReceipts(Math.max(from - 1, 0), limit + 2)
  const previous = from === 0 ? INITIAL_CHAIN_HASH : (rows.shift() as Receipt).chain
  const count = Math.min(limit, received - from)
  const completeThrough = Math.min(closedThrough, (rows[count]?.arrived ?? Number.POSITIVE_INFINITY) - 1)
  const receipts = rows
    .slice(0, count)
    .map((row, index) => ({ ...toReceiptJson(row), position: from + index, chain: row.chain }))
  const chain = receipts.at(-1)?.chain ?? previous
  const signedHead = (await signatureProvider.getSignedHead({ count: from + count, chain, completeThrough })) ?? null
  const completeThroughText = completeThrough < 0 ? null : formatInstant(completeThrough)
  return { ...common, previous, receipts, received, completeThrough: completeThroughText, signedHead }
}

async function readBodies({ documents }: LiveFund, cids: string[]): Promise<(Uint8Array | null)[]> {
  const bodies: (Uint8Array | null)[] = []
  for (let totalBytes = 0; bodies.length < cids.length && totalBytes < MAX_RESPONSE_BYTES;)
    for (const body of await documents.readBodies(cids.slice(bodies.length, bodies.length + BODIES_PER_READ))) {
      bodies.push(body ?? null)
      totalBytes += body?.length ?? 0
    }
  return bodies
}

export function createLogRoutes({ fund, mirror, signatureProvider }: RouteContext): Route[] {
  const readSettings = createSettingsReader(fund)
  let lastSeal = { at: Number.NEGATIVE_INFINITY, done: Promise.resolve() }
  const sealLog = (): Promise<void> => {
    if (!mirror && performance.now() - lastSeal.at > SEAL_INTERVAL_MS)
      lastSeal = { at: performance.now(), done: fund.documents.sealInbox() }
    return lastSeal.done
  }
  return [
    {
      method: 'GET',
      path: '/log',
      version: 'draft',
      summary: 'Get a page of the receipt log. With `wait`, an empty page waits up to that many seconds for a receipt',
      schema: {
        querystring: defineObject({
          'from?': { ...INTEGER, minimum: 0, maximum: 10 ** 14, default: 0 },
          'limit?': { ...INTEGER, minimum: 0, maximum: MAX_PAGE_RECEIPTS, default: 1000 },
          'wait?': { type: 'number', minimum: 0, maximum: 30, default: 0 },
        }),
        response: { 200: LOG },
      },
      async handler({ query, socket }): Promise<LogResponse> {
        const { from, limit, wait } = query as { from: number; limit: number; wait: number }
        if (wait > 0) await fund.inboxPoller.waitUntil(({ received }) => received > from, wait * 1000)
        // Shutdown does not wait for a request whose client has disconnected, so the store may already be closed.
        if (socket.destroyed) throw new ServiceUnavailableError('the client disconnected')
        await sealLog()
        const [page, settings] = [await readLogPage(fund, signatureProvider, from, limit), await readSettings()]
        const { decisions } = fund.view
        const signedDecisions = await listSignedDecisions(signatureProvider, decisions)
        return { ...page, settings: settings.hash, decisions, signedDecisions }
      },
    },
    {
      method: 'POST',
      path: '/bodies',
      version: 'draft',
      summary: 'Get stored documents by CID, whatever their verdicts',
      schema: {
        body: defineObject({ cids: defineArray(CID, MAX_REQUESTED_BODIES) }),
        response: {
          200: defineBinaryBody(
            'application/cbor',
            'An array of bytes, or null for one that is not here. It may stop short after 6 MiB',
          ),
        },
      },
      handler: async ({ body }, reply) =>
        reply.type('application/cbor').send(encodeCbor(await readBodies(fund, (body as { cids: string[] }).cids))),
    },
    {
      method: 'GET',
      path: '/settings',
      version: 'draft',
      summary: 'Get the fund.json that a mirror needs',
      schema: { response: { 200: defineBinaryBody('application/json', 'As horae export writes it') } },
      handler: async (_, reply) => reply.type('application/json').send((await readSettings()).text),
    },
  ]
}
