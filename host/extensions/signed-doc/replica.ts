// A mirror's inbox, whose receipt log is a copy of the origin's.
import type { Revision } from '#wit/hermes-signed-doc-api'
import { HoraeError } from '../../errors.ts'
import type { AppData } from '../../runtime/index.ts'
import type { ReplayOptions } from './document-store.ts'
import { scheduleArrivalEvent } from './event.ts'
import { appendQuarantineRecords, readQuarantineRecords } from './quarantine.ts'
import type { RawDocument } from './raw-documents.ts'
import { appendReceipt, computeChainHash, toOrderKey } from './receipts.ts'
import { KEYS, type LogHead, PREFIXES, type Receipt, readHead, readLog, SIGNED_DOC } from './records.ts'
import { indexRegistrations, type RegisteredKeys } from './registrations.ts'

export interface CopiedReceipt extends Receipt {
  position: number
  /** Read from the document's body. */
  ver: string
  registered?: RegisteredKeys
}

/** The origin's signed statement that covers the first `count` receipts. */
export interface SignedHead {
  count: number
  text: string
}

/** The origin's log is inconsistent, or contradicts what the origin served earlier. */
export class LogIntegrityError extends Error {}

export class Replica {
  readonly #app: AppData

  constructor(app: AppData) {
    this.#app = app
  }

  /**
   * Marks the store as a mirror, and replaces its settings with `revisions`. If receipts are already copied,
   * `mayReplace` must confirm that `revisions` agree with the `stored` ones up to the time `copiedThrough`.
   */
  startFollowing(
    revisions: readonly Revision[],
    mayReplace: (stored: Revision[], copiedThrough: number) => boolean,
  ): Promise<LogHead> {
    return this.#app.transact({ name: SIGNED_DOC }, async ({ data }) => {
      const head = await readHead(data)
      if (head.opened && !head.following)
        throw new HoraeError('conflict', 'this store belongs to an origin fund; a mirror needs a new --store')
      const stored = await readLog<Revision>(data, PREFIXES.revisions, 0)
      if (head.count > 0 && !mayReplace(stored, Math.max(head.arrived, head.closed)))
        throw new HoraeError(
          'conflict',
          'this mirror has already validated documents under a different fund.json; use a new --store',
        )
      for (const index of stored.keys()) data.delete(KEYS.revision(index))
      for (const [index, revision] of revisions.entries()) data.put(KEYS.revision(index), revision)
      data.put(KEYS.head, { ...head, opened: true, following: true } satisfies LogHead)
      return head
    })
  }

  /** Stores the origin's replay options. It must be called before `copyLog` copies the receipts that they affect. */
  applyReplayOptions({ setAside, editionSince }: ReplayOptions): Promise<void> {
    return this.#app.transact({ name: SIGNED_DOC }, async (context) => {
      const [stored, { count }] = [await readQuarantineRecords(context.data), await readHead(context.data)]
      for (const [index, { cid, position }] of stored.entries())
        if (setAside[index]?.cid !== cid || setAside[index].position !== position)
          throw new LogIntegrityError(`the origin no longer lists ${cid} as set aside at receipt ${position}`)
      const added = setAside.slice(stored.length)
      for (const { cid, position } of added)
        if (position < count)
          throw new LogIntegrityError(
            `the origin set ${cid} aside at receipt ${position}, which it had already validated`,
          )
      await appendQuarantineRecords(context, added)
      context.data.put(KEYS.rulesVersionSince, editionSince)
    })
  }

  /**
   * In one commit, stores `rawDocuments` and the signed `heads`, appends `receipts`, whose bodies must be stored,
   * and closes the inbox through the time `completeThrough`.
   */
  copyLog(
    rawDocuments: readonly RawDocument[],
    receipts: readonly CopiedReceipt[],
    heads: readonly SignedHead[],
    completeThrough: number,
  ): Promise<LogHead> {
    return this.#app.transact({ name: SIGNED_DOC }, async (context) => {
      for (const { cid, bytes } of rawDocuments) context.data.putBlob(cid, bytes)
      for (const { count, text } of heads) context.data.put(KEYS.signedHead(count), text)
      const head = await readHead(context.data)
      // Another node of this mirror may have copied some of the receipts already.
      const newReceipts = receipts.filter(({ position }) => position >= head.count)
      for (const { position, ver, chain, registered: _, ...receipt } of newReceipts) {
        const order = toOrderKey(ver, receipt.cid)
        const isInOrder = receipt.arrived > head.arrived || (receipt.arrived === head.arrived && order > head.order)
        if (computeChainHash(head.chain, receipt) !== chain)
          throw new LogIntegrityError(`receipt ${position} does not follow the one before it`)
        if (!isInOrder || receipt.arrived <= head.closed)
          throw new LogIntegrityError(`receipt ${position} is out of order`)
        appendReceipt(context, head, order, receipt)
      }
      await indexRegistrations(context.data, newReceipts)
      if (newReceipts[0]) scheduleArrivalEvent(context, newReceipts[0].arrived)
      if (newReceipts.length === 0 && completeThrough <= head.closed) return head
      head.closed = Math.max(head.closed, completeThrough)
      context.data.put(KEYS.head, head)
      return head
    })
  }
}
