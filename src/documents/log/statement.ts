// The statements that an origin signs: receipts, heads and decisions. Each one commits to a prefix of the log.
import type { Identity } from '../../../host/formats/document/index.ts'
import { Field } from '../../files/field.ts'
import { formatInstant } from '../../files/instant.ts'
import { parseJson } from '../../files/json.ts'
import { createSign1, decodeSign1, type Sign1 } from './cose.ts'
import { parseCid, parseDigest } from './json.ts'

interface LogPrefix {
  /** The fund's name at signing time. The signing key, not this name, identifies the fund. */
  fund: string
  /** The number of receipts in the prefix. `chain` is the chain hash after them. */
  count: number
  chain: string
  /** Every receipt after the prefix arrived later than this time. -1 means no guarantee. */
  completeThrough: number
}

export type Claim = LogPrefix &
  (
    | { type: 'head' }
    | { type: 'receipt'; cid: string; arrived: number }
    | { type: 'decision'; name: string; digest: string }
  )

/** A claim with a verified signature by `key`. `text` is the COSE_Sign1 in base64url. */
export type Statement<Type extends Claim['type'] = Claim['type']> = Extract<Claim, { type: Type }> & {
  key: string
  text: string
}

const PAYLOAD_TYPES = ['horae-receipt/1', 'horae-head/1', 'horae-decision/1'] as const
const MAX_STATEMENT_LENGTH = 8192

function toPayload(claim: Claim): object {
  const { fund, count, chain } = claim
  const type = `horae-${claim.type}/1`
  if (claim.type === 'receipt')
    return { type, fund, cid: claim.cid, arrived: formatInstant(claim.arrived), position: count - 1, chain }
  const completeThrough = claim.completeThrough < 0 ? null : formatInstant(claim.completeThrough)
  const head = { type, fund, count, chain, completeThrough }
  return claim.type === 'head' ? head : { ...head, name: claim.name, digest: claim.digest }
}

function parseClaim(payload: Field): Claim {
  const type = payload.member('type').oneOf(PAYLOAD_TYPES)
  const common = { fund: payload.member('fund').text(), chain: parseDigest(payload.member('chain')) }
  if (type === 'horae-receipt/1') {
    const [cid, arrived] = [parseCid(payload.member('cid')), payload.member('arrived').instant()]
    const count = payload.member('position').number() + 1
    return { type: 'receipt', ...common, count, completeThrough: -1, cid, arrived }
  }
  const completeThrough = payload.member('completeThrough').orNull()?.instant() ?? -1
  const head = { ...common, count: payload.member('count').number(), completeThrough }
  if (type === 'horae-head/1') return { type: 'head', ...head }
  const name = payload.member('name').text()
  return { type: 'decision', ...head, name, digest: parseDigest(payload.member('digest')) }
}

export function signClaim(signer: Identity, claim: Claim): string {
  return createSign1(signer, Buffer.from(JSON.stringify(toPayload(claim)))).toString('base64url')
}

/** Parses the payload of a COSE_Sign1 that the caller has verified. `source` names it in error messages. */
export function toStatement({ key, payload }: Sign1, text: string, source: string): Statement {
  return { ...parseClaim(Field.json(source, parseJson(String(payload), source))), key, text }
}

/** Parses and verifies a statement. Throws if the signature is invalid, or if the statement is not of `type`. */
export function parseStatement<Type extends Claim['type']>(field: Field, type?: Type): Statement<Type> {
  const text = field.text()
  const signed = text.length <= MAX_STATEMENT_LENGTH ? decodeSign1(Buffer.from(text, 'base64url')) : undefined
  if (!signed?.isValid) field.reject(signed ? 'has an invalid signature' : 'is not a COSE_Sign1 in base64url')
  const statement = toStatement(signed, text, field.location)
  if (type && statement.type !== type) field.fail(`is a signed ${statement.type}, not a ${type}`)
  return statement as Statement<Type>
}

/** Parses a signed head that was read from the local store. */
export function parseStoredHead(text: string | undefined): Statement<'head'> | undefined {
  return text === undefined ? undefined : parseStatement(Field.json('a stored head', text), 'head')
}
