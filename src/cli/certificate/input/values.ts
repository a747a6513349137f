// Parsers for the value types in jcli's flags and configuration files.
import { readPublicKey } from '../../../../host/formats/certificate/index.ts'
import type { Field } from '../../../files/field.ts'
import { containsSecretKey } from '../../../files/redaction.ts'

export const MAX_U8 = 2n ** 8n - 1n
export const MAX_U32 = 2n ** 32n - 1n

interface Ratio {
  numerator: string
  denominator: string
}

export function parseRatio(field: Field): Ratio {
  const [, numerator, denominator] = field.match(/^(\d+) ?\/ ?(\d+)$/, 'a fraction such as 1/10')
  return {
    numerator: field.part('numerator', numerator).integer(),
    denominator: field.part('denominator', denominator).integer(1n),
  }
}

/** Parses a ratio from 0 to 1. */
export function parseUnitRatio(field: Field): Ratio {
  const ratio = parseRatio(field)
  return BigInt(ratio.numerator) > BigInt(ratio.denominator) ? field.mustBe('a fraction of at most 1') : ratio
}

export function parseId(field: Field): string {
  return field.match(/^[\da-f]{64}$/i, '64 hex digits')[0].toLowerCase()
}

export function parsePublicKey(field: Field, prefix: string = 'ed25519_pk'): string {
  const expected = `a public key (${prefix}1...)`
  if (typeof field.value !== 'string' || containsSecretKey(field.value)) field.mustBe(expected)
  return field.parse(expected, (text) => readPublicKey(text, prefix))
}

/** Throws if `field`, the value of a variant without data, is not empty. */
export function assertEmpty(field: Field): void {
  if (field.optional()) field.mustBe('empty')
}
