import type * as Api from '#wit/hermes-signed-doc-api'
import {
  DocumentError,
  decodePayloadText,
  MAX_PAYLOAD_BYTES,
  readDocument,
  readPayload,
  type SignedDocument,
  verifySignature,
} from '../../formats/document/index.ts'
import type { Context, HostImports } from '../../runtime/index.ts'
import { checkListMembership, getArrivalTimes, getSummaries, lookupDocuments } from './accepted.ts'
import { getAppState, putAppState } from './app-state.ts'
import { acquireBatchLimit } from './batch-limit.ts'
import { addOutcomes, finishDecision, getDecisionProgress, getOutcomePage } from './decisions.ts'
import { checkListLength, createApiError } from './errors.ts'
import { getEventState } from './event-state.ts'
import { Inbox } from './inbox.ts'
import { readIndex, readIndexNote } from './indexes.ts'
import type { DocumentWorkerPool } from './inspect/worker-pool.ts'
import { closeInbox } from './receipts.ts'
import { PREFIXES, readCursor, readLog } from './records.ts'
import type { SigningKeyProvider } from './signing-keys.ts'
import { expirePending, recordVerdicts } from './verdicts.ts'

/** A guest calls `verify` once per signer. Without this cache, the cost would be signer count times document size. */
const lastDocumentByContext = new WeakMap<Context, SignedDocument>()

async function withDocument<Result>(
  context: Context,
  cid: string,
  use: (document: SignedDocument) => Result,
): Promise<Result> {
  try {
    let document = lastDocumentByContext.get(context)
    if (document?.cid !== cid) {
      const [bytes] = await context.data.getBlobs([cid])
      if (!bytes) throw createApiError('not-found', cid)
      document = readDocument(bytes)
      lastDocumentByContext.set(context, document)
    }
    return use(document)
  } catch (error) {
    throw error instanceof DocumentError ? createApiError('unreadable', error.message) : error
  }
}

function copyPayload(document: SignedDocument): Uint8Array {
  const payload = readPayload(document)
  if (payload === null) throw createApiError('unreadable', 'the payload is null')
  // Posting a view to the guest's thread would clone its whole underlying buffer.
  return new Uint8Array(payload)
}

/** Serializes `value`, replacing each lone surrogate (as in a truncated string) with U+FFFD, as a WIT string does. */
function toWellFormedJson(value: unknown): string {
  const text = JSON.stringify(value)
  if (!text.includes('\\ud')) return text
  return JSON.stringify(value, (_, part) => (typeof part === 'string' ? part.toWellFormed() : part))
}

/** Checks list lengths, and exempts `call`, which waits for the store or a worker, from the guest's timeout. */
function wrapUntimed<Args extends unknown[], Result>(
  call: (context: Context, ...args: Args) => Promise<Result>,
): (context: Context, ...args: Args) => Promise<Result> {
  return (context, ...args) => {
    for (const arg of args) if (Array.isArray(arg)) checkListLength(arg)
    return context.untimed(() => call(context, ...args))
  }
}

export function createApi(pool: DocumentWorkerPool, keys: SigningKeyProvider): HostImports<typeof Api> {
  const inbox = new Inbox(pool)
  const createInboxReader = (mayAssume: boolean): HostImports<typeof Api>['inbox'] =>
    wrapUntimed(async (context, until: number, limit: number): Promise<Api.Arrival[]> => {
      const items = await inbox.readPage(context, Math.min(until, context.now()), limit, mayAssume)
      for (const { cid, unopened } of items) if (unopened) await inbox.openPayload(context, cid, MAX_PAYLOAD_BYTES)
      return items.map(({ arrival }) => arrival)
    })
  const readEntries = async (context: Context, until: number, limit: number): Promise<Api.Case[]> => {
    const items = await inbox.readPage(context, Math.min(until, context.now()), limit, true)
    return items.map(({ arrival, size, marks, scopeKey, unopened, setAside, edition }) => ({
      arrival,
      size,
      marks,
      scopeKey,
      unopened,
      setAside,
      edition,
    }))
  }
  return {
    settings: (context, skipCount) => readLog<Api.Revision>(context.data, PREFIXES.revisions, skipCount),
    shortSettings: wrapUntimed((context, skipCount: number) => keys.readRevisionsWithoutKeys(context, skipCount)),
    anyKeys: wrapUntimed((context) => keys.hasAnyKeys(context)),
    keysOf: wrapUntimed((context, holders: Api.KeyHolder[]) => keys.readKeyRings(context, holders)),
    inbox: createInboxReader(false),
    inboxAhead: createInboxReader(true),
    cases: wrapUntimed(readEntries),
    casesAsJson: wrapUntimed(async (context, until: number, limit: number) =>
      toWellFormedJson(await readEntries(context, until, limit)),
    ),
    openPayload: wrapUntimed((context, cid: string, maxBytes: number) => inbox.openPayload(context, cid, maxBytes)),
    allowance(context) {
      getEventState(context).usesBatchLimit = true
      return acquireBatchLimit(context)
    },
    closeInbox,
    judge: wrapUntimed((context, verdicts: Api.Verdict[]): Promise<void> => {
      inbox.updatePrediction(context, verdicts)
      return recordVerdicts(context, verdicts)
    }),
    pending: async ({ data }) => (await readCursor(data)).pending,
    expire: wrapUntimed(expirePending),
    lookup: wrapUntimed(lookupDocuments),
    briefs: wrapUntimed(getSummaries),
    arrivalTimes: wrapUntimed(getArrivalTimes),
    mentions: wrapUntimed(checkListMembership),
    recall: wrapUntimed(getAppState),
    remember: wrapUntimed(putAppState),
    readIndex: wrapUntimed(readIndex),
    filedNote: wrapUntimed(readIndexNote),
    verify: (context, cid, signer, key) =>
      withDocument(context, cid, (document): boolean => {
        const signature = document.signatures[signer]
        if (!signature) throw createApiError('invalid', `${cid} has no signature at index ${signer}`)
        return verifySignature(document, signature, key)
      }),
    payload: (context, cid) => withDocument(context, cid, copyPayload),
    payloadText: (context, cid) => withDocument(context, cid, (document) => decodePayloadText(copyPayload(document))),
    checkPayloads: wrapUntimed((context, checks: Api.Check[]) => pool.checkPayloads(context.data.unchecked, checks)),
    decision: getDecisionProgress,
    addOutcomes: wrapUntimed(addOutcomes),
    decide: finishDecision,
    outcomes: getOutcomePage,
  }
}
