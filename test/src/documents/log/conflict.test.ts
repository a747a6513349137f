import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { describeConflict, parseConflictProof, toConflictProofJson } from '../../../../src/documents/log/conflict.ts'
import { computeChainLinks, findViolations } from '../../../../src/documents/log/signatures.ts'
import { parseStatement, signClaim } from '../../../../src/documents/log/statement.ts'
import { Field } from '../../../../src/files/field.ts'
import { ana, ben } from '../../../support/fund.ts'

const createLog = (times: number[]) => times.map((arrived) => ({ cid: `bafirei${'a'.repeat(52)}`, size: 1, arrived }))
const LOG = createLog([10, 20, 30, 40, 50])

function signHead(log, count: number, overrides = {}, signer = ana): any {
  const completeThrough = (log[count]?.arrived ?? 99) - 1
  const claim = { type: 'head', fund: 'F', count, chain: computeChainLinks(log)[count], completeThrough, ...overrides }
  return parseStatement(Field.json('', signClaim(signer, claim as any)))
}

const checkProof = (shorter, longer, log, link = computeChainLinks(log)[shorter.count]!) => {
  const json = toConflictProofJson({ shorter, longer, link, between: log.slice(shorter.count, longer.count) })
  return describeConflict(parseConflictProof(Field.json('', JSON.parse(JSON.stringify(json)))))
}

it('two heads conflict exactly when their logs differ within what the shorter head guarantees', async () => {
  await fc.assert(
    fc.property(fc.nat(5), fc.nat(5), fc.nat(5), fc.constantFrom(-1, 1), (a, b, changed, shift) => {
      const [short, long] = [Math.min(a, b), Math.max(a, b)]
      const otherLog = createLog(LOG.map(({ arrived }, index) => arrived + (index === changed ? shift : 0)))
      const violatesCompleteness = changed === short && long > short && shift < 0
      expect(checkProof(signHead(LOG, short), signHead(otherLog, long), otherLog) !== undefined).toBe(
        changed < short || violatesCompleteness,
      )
    }),
    { seed: 18, numRuns: 200 },
  )
})

it('a proof with a false chain hash, false receipts or a second key is invalid', () => {
  const [shorter, longer, otherLog] = [signHead(LOG, 2), signHead(LOG, 4), createLog([10, 21, 22, 40])]
  expect(checkProof(shorter, longer, LOG, 'f'.repeat(64))).toBeUndefined()
  expect(checkProof(shorter, longer, otherLog)).toBeUndefined()
  expect(checkProof(longer, shorter, LOG, shorter.chain)).toBeUndefined()
  expect(checkProof(shorter, signHead(otherLog, 4, {}, ben), otherLog)).toBeUndefined()
})

it('two digests for one deadline conflict, and an export is checked against its signatures', () => {
  const signDecision = (name: string, digit: string) =>
    signHead(LOG, 2, { type: 'decision', name, digest: digit.repeat(64) })
  expect(checkProof(signDecision('a', '1'), signDecision('a', '2'), LOG)).toContain('two results')
  expect(checkProof(signDecision('a', '1'), signDecision('b', '2'), LOG)).toBeUndefined()
  const [signatures, digests] = [
    { head: signHead(LOG, 5), decisions: [signDecision('a', '1')] },
    new Map([['a', '1'.repeat(64)]]),
  ]
  expect(findViolations(signatures, LOG, digests)).toEqual([])
  expect(findViolations(signatures, LOG.slice(0, 4), new Map())).toEqual([
    expect.stringContaining('signed head'),
    expect.stringContaining('a different digest'),
  ])
})

it('a statement with any one byte changed is rejected', () => {
  const bytes = Buffer.from(signHead(LOG, 2).text, 'base64url')
  for (const index of bytes.keys()) {
    const changed = Buffer.from(bytes).fill(bytes[index]! ^ 1, index, index + 1)
    expect(() => parseStatement(Field.json('it', changed.toString('base64url'))), String(index)).toThrow(
      /invalid signature|not a COSE/,
    )
  }
})
