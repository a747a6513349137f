// Compares the origin's signed statements, as other servers relay them, with those that this mirror received.
import type { DocumentStore } from '../../../host/extensions/signed-doc/index.ts'
import { Field } from '../../files/field.ts'
import { type ConflictProof, contradictsLog, describeConflict, MAX_PROOF_RECEIPTS } from '../log/conflict.ts'
import { listStatements } from '../log/signatures.ts'
import { readChainLink } from '../log/signer.ts'
import { parseStatement, parseStoredHead, type Statement } from '../log/statement.ts'
import type { OriginRecord } from './origin-record.ts'
import type { PeerClient } from './peer-client.ts'

/**
 * `same` means that one log is a prefix of the other. `unproven` means that the logs differ, but the peer has no
 * signature that proves a conflict.
 */
export type ConsistencyResult = 'same' | 'conflict' | 'unproven' | 'another-key'

export class ConsistencyChecker {
  readonly #documents: DocumentStore
  readonly #record: OriginRecord
  /** The texts of signed decisions that match the local log, and need no further check. */
  readonly #confirmedDecisions = new Set<string>()

  constructor(documents: DocumentStore, record: OriginRecord) {
    this.#documents = documents
    this.#record = record
  }

  /**
   * Compares the peer's log with the local one, and records the proof of any conflict. Returns null if no conflict is
   * found and either side has no signed head yet.
   */
  async checkPeer(peer: PeerClient): Promise<ConsistencyResult | null> {
    const local = parseStoredHead(await this.#documents.signatures.readLatestHead())
    if (!local) return null
    const { signatures, previous, receipts } = await peer.fetchLogPage(local.count, 1, 0)
    if (signatures.head && signatures.head.key !== local.key) return 'another-key'
    const result = await this.checkStatements(listStatements(signatures))
    if (result !== 'same') return result
    if (previous === null || !contradictsLog(local, previous, receipts[0])) return signatures.head ? 'same' : null
    const page = await peer.fetchLogPage(local.count, MAX_PROOF_RECEIPTS, 0)
    const longer = page.signatures.head
    if (!longer || page.previous === null) return 'unproven'
    const between = page.receipts.slice(0, Math.max(longer.count - local.count, 0))
    return this.#recordIfValid({ shorter: local, longer, link: page.previous, between })
  }

  /** Checks `statements` against the local log and decisions. Skips a statement that extends past the local log. */
  async checkStatements(statements: readonly Statement[]): Promise<ConsistencyResult> {
    for (const statement of statements) {
      if (statement.key !== this.#record.signatures.key || this.#confirmedDecisions.has(statement.text)) continue
      const result = this.#checkAgainstDecisions(statement) ?? (await this.#checkAgainstLog(statement))
      if (result) return result
    }
    return 'same'
  }

  #checkAgainstDecisions(remote: Statement): ConsistencyResult | undefined {
    if (remote.type !== 'decision') return undefined
    const stored = this.#record.signatures.decisions.get(remote.name)
    if (!stored || stored.digest === remote.digest) return undefined
    const local = parseStatement(Field.json('a stored decision', stored.text))
    return this.#recordIfValid({ shorter: local, longer: remote, link: local.chain, between: [] })
  }

  async #checkAgainstLog(remote: Statement): Promise<ConsistencyResult | undefined> {
    const documents = this.#documents
    const link = await readChainLink(documents, remote.count)
    if (link === undefined) return undefined
    const [next] = await documents.readReceipts(remote.count, 1)
    if (!contradictsLog(remote, link, next)) {
      const isFinal = next && remote.type === 'decision' && this.#record.signatures.decisions.has(remote.name)
      if (isFinal) this.#confirmedDecisions.add(remote.text)
      return undefined
    }
    // If only the next receipt contradicts the statement, the proof needs a head that includes that receipt.
    const minCount = remote.count + Number(link === remote.chain)
    const longer = parseStoredHead(await documents.signatures.readHeadAtLeast(minCount))
    if (!longer || longer.count - remote.count > MAX_PROOF_RECEIPTS) return 'unproven'
    const between = await documents.readReceipts(remote.count, longer.count - remote.count)
    return this.#recordIfValid({ shorter: remote, longer, link, between })
  }

  #recordIfValid(proof: ConflictProof): ConsistencyResult {
    const text = describeConflict(proof)
    if (text) this.#record.recordConflict(text, proof)
    return text ? 'conflict' : 'unproven'
  }
}
