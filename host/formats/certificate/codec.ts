import { blake2b } from '@noble/hashes/blake2.js'
import { concatBytes } from '@noble/hashes/utils.js'
import { hasCode } from '../../errors.ts'
import { readBech32, writeBech32m } from './bech32.ts'
import { formatCount, rejectInput, rejectValue } from './input-errors.ts'
import { KINDS, type Kind } from './kinds.ts'
import type { Certificate, CertificateType, Hex, Layout } from './types.ts'
import { Reader, requireObject, toBytes } from './wire.ts'

const TYPES = Object.keys(KINDS) as CertificateType[]
const UNSUPPORTED_TYPES: Record<string, string> = {
  'cert 11': 'mint token',
  'cert 12': 'EVM mapping',
  'signedcert 10': 'EVM mapping',
}

function listLayouts(kind: Kind): Layout[] {
  return ['current', ...(kind.olderLayouts ?? [])]
}

function findType(prefix: string, typeByte: number | undefined): CertificateType {
  if (typeByte === undefined) rejectInput('the certificate has no type byte')
  const type = TYPES.find((name) => (prefix === 'cert' ? KINDS[name] : KINDS[name].signed)?.typeByte === typeByte)
  if (type) return type
  const name = UNSUPPORTED_TYPES[`${prefix} ${typeByte}`]
  const description = name ? `${name}, which is not supported` : 'unknown'
  return rejectInput(`the type byte ${typeByte} of a ${prefix} is ${description}`, 'type')
}

function readWithLayout(type: CertificateType, layout: Layout, signed: boolean, input: Reader): Certificate {
  const kind: Kind = KINDS[type]
  const fields = kind.getBodyCodec(layout).read(input, type)
  const auth = signed ? kind.signed?.getAuthCodec(layout, fields).read(input, `${type}.auth`) : undefined
  return { type, layout, fields, ...(signed && { auth }) } as Certificate
}

/**
 * Decodes a certificate. It tries the current layout first, then the older layouts. Signatures are not verified.
 *
 * @param text A `cert1...` or `signedcert1...` string, in bech32 or bech32m.
 * @throws {HoraeError} `bad-input` if `text` is malformed or has trailing bytes, or `limit` if it is too long.
 */
export function decode(text: string): Certificate {
  const { prefix, bytes } = readBech32(text, ['cert', 'signedcert'], 'the certificate')
  const type = findType(prefix, bytes[0])
  const reasons: string[] = []
  let field: string | undefined
  for (const layout of listLayouts(KINDS[type])) {
    const input = new Reader(bytes.subarray(1))
    try {
      const certificate = readWithLayout(type, layout, prefix === 'signedcert', input)
      if (input.remaining === 0) return certificate
      const trailingMessage = `${formatCount(input.remaining, 'byte')} left over after the ${type}`
      reasons.push(layout === 'current' ? trailingMessage : `in the older layout ${layout}, ${trailingMessage}`)
      break
    } catch (error) {
      if (!hasCode(error, 'bad-input')) throw error
      if (layout !== 'current') continue
      reasons.push(error.message)
      field = error.field
    }
  }
  return rejectInput(reasons.join('; '), field)
}

function resolveKind(certificate: Certificate): { kind: Kind; layout: Layout } {
  const { type, layout = 'current' } = requireObject(certificate, 'certificate')
  if (!TYPES.includes(type as CertificateType)) rejectValue('type', `one of ${TYPES.join(', ')}`, type)
  const kind: Kind = KINDS[type as CertificateType]
  const layouts = listLayouts(kind)
  if (!layouts.includes(layout as Layout)) rejectValue('layout', `${layouts.join(' or ')} for a ${type}`, layout)
  return { kind, layout: layout as Layout }
}

/** Encodes the bytes that IDs and signatures cover: the fields, without the type byte and `auth`. */
export function encodeBody(certificate: Certificate): Uint8Array {
  const { kind, layout } = resolveKind(certificate)
  return toBytes(kind.getBodyCodec(layout), certificate.fields, certificate.type)
}

/**
 * Validates every field of `certificate`, and encodes it as bech32m.
 *
 * @returns A `signedcert1...` string if `certificate.auth` is present, and otherwise a `cert1...` string.
 * @throws {HoraeError} `bad-input`, whose `field` is the path of the invalid field.
 */
export function encode(certificate: Certificate): string {
  const { kind, layout } = resolveKind(certificate)
  const { type, fields, auth } = certificate
  const body = encodeBody(certificate)
  if (auth === undefined)
    return writeBech32m('cert', concatBytes(Uint8Array.of(kind.typeByte), body), 'the certificate')
  const signed = kind.signed ?? rejectInput(`a ${type} has no signed form, so it cannot have auth`, 'auth')
  const authBytes = toBytes(signed.getAuthCodec(layout, fields), auth, `${type}.auth`)
  return writeBech32m('signedcert', concatBytes(Uint8Array.of(signed.typeByte), body, authBytes), 'the certificate')
}

/** Returns a validated copy of `certificate`, with hex strings in lower case. */
export function normalizeCertificate(certificate: Certificate): Certificate {
  return decode(encode(certificate))
}

function computeId(certificate: Certificate, type: CertificateType, label: string): Hex {
  const body = encodeBody(certificate)
  if (certificate.type !== type)
    rejectInput(`${label} is computed from a ${type} certificate, not from a ${certificate.type}`, 'type')
  return blake2b(body, { dkLen: 32 }).toHex()
}

/** Returns the pool ID of a `poolRegistration`: the BLAKE2b-256 hash of its body, in hex. */
export function poolId(certificate: Certificate): Hex {
  return computeId(certificate, 'poolRegistration', 'a pool ID')
}

/** Returns the ID of a `votePlan`: the BLAKE2b-256 hash of its body, in hex. */
export function votePlanId(certificate: Certificate): Hex {
  return computeId(certificate, 'votePlan', 'a vote plan ID')
}
