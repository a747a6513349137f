import { describeConflict, parseConflictProof } from '../../../documents/log/conflict.ts'
import { toPrintable, toPrintableJson } from '../../../files/printable.ts'
import { readJsonField } from '../../../fund/directory/top-level-files.ts'

const MAX_PROOF_BYTES = 8 << 20

/** Prints whether the proof in `file` is valid. Returns the exit status: 0 if it is, and 1 if not. */
export function checkConflict(file: string, { json }: { json?: boolean }): number {
  const proof = parseConflictProof(readJsonField(file, MAX_PROOF_BYTES))
  const conflict = describeConflict(proof) ?? null
  const { key, fund } = proof.shorter
  const text = conflict
    ? `The proof holds. For the fund "${fund}", ${conflict}.`
    : 'The proof DOES NOT HOLD: it does not show that one key has signed two statements that cannot both be true.'
  console.log(json ? toPrintableJson({ holds: conflict !== null, fund, key, conflict }, 2) : toPrintable(text))
  return conflict ? 0 : 1
}
