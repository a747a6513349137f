// Stores an origin's log-signing secret, or the signed heads that a mirror has received.
import { randomBytes } from 'node:crypto'
import type { AppData, DataReader } from '../../runtime/index.ts'
import { KEYS, PREFIXES, SIGNED_DOC } from './records.ts'

export class SignatureStore {
  readonly #app: AppData
  readonly #reader: DataReader

  constructor(app: AppData) {
    this.#app = app
    this.#reader = app.read({ name: SIGNED_DOC })
  }

  async readSecret(): Promise<Uint8Array | undefined> {
    const hex = await this.#reader.get<string>(KEYS.secret)
    return hex === undefined ? undefined : Uint8Array.fromHex(hex)
  }

  /** Returns the secret, generating it if none is stored. Nodes that start concurrently get the same secret. */
  ensureSecret(): Promise<Uint8Array> {
    return this.#app.transact({ name: SIGNED_DOC }, async ({ data }) => {
      const stored = await data.get<string>(KEYS.secret)
      const hex = stored ?? randomBytes(32).toString('hex')
      if (!stored) data.put(KEYS.secret, hex)
      return Uint8Array.fromHex(hex)
    })
  }

  readLatestHead(): Promise<string | undefined> {
    return this.#scanFirstHead(undefined, true)
  }

  /** Returns the latest stored head that covers at most `count` receipts. */
  readHeadAtMost(count: number): Promise<string | undefined> {
    return this.#scanFirstHead(KEYS.signedHead(count + 1), true)
  }

  /** Returns the earliest stored head that covers at least `count` receipts. */
  readHeadAtLeast(count: number): Promise<string | undefined> {
    return this.#scanFirstHead(count > 0 ? KEYS.signedHead(count - 1) : undefined, false)
  }

  async #scanFirstHead(after: string | undefined, reverse: boolean): Promise<string | undefined> {
    return (await this.#reader.scan<string>({ prefix: PREFIXES.signedHeads, after, reverse, limit: 1 }))[0]?.[1]
  }
}
