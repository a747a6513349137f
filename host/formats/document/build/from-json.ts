import { Tag } from 'cbor-x'
import { HoraeError } from '../../../errors.ts'

function toCborInteger(value: bigint, reject: (reason: string) => never): number | bigint {
  if (value >= 2n ** 64n || value < -(2n ** 64n)) reject('is too large for a CBOR integer')
  // cbor-x encodes a `number` that exceeds 32 bits as a float, so such a value stays a bigint.
  return value >= -(2n ** 31n) && value < 2n ** 32n ? Number(value) : value
}

/**
 * Converts a JSON value to the input of cbor-x. Object keys that are integers become CBOR integers. The types that JSON
 * lacks are written as `{"$bytes": hex}`, `{"$int": digits}`, `{"$tag": [number, value]}`, `{"$map": [[key, value]]}`
 * or `{"$undefined": true}`. `path` is the location of `value`, for error messages.
 */
export function convertJsonToCbor(value: unknown, path: string = ''): unknown {
  const reject = (reason: string): never => {
    const message = `${path || 'the payload'}: ${JSON.stringify(value).slice(0, 80)} ${reason}`
    throw new HoraeError('bad-input', message, { field: path || 'payload' })
  }
  if (Number.isInteger(value))
    return Number.isSafeInteger(value)
      ? toCborInteger(BigInt(value as number), reject)
      : reject('is not exact; write it as {"$int": "digits"}')
  if (typeof value !== 'object' || value === null) return value
  if (Array.isArray(value)) return value.map((item, index) => convertJsonToCbor(item, `${path}/${index}`))
  const entries = Object.entries(value)
  const [marker, inner] = entries.find(([key]) => key.startsWith('$')) ?? []
  if (marker === undefined)
    return new Map(
      entries.map(([key, item]) => [
        /^(0|-?[1-9]\d*)$/.test(key) ? toCborInteger(BigInt(key), reject) : key,
        convertJsonToCbor(item, `${path}/${key}`),
      ]),
    )
  const isPair = (item: unknown): item is [unknown, unknown] => Array.isArray(item) && item.length === 2
  if (entries.length > 1) reject(`may have no member beside ${marker}`)
  if (marker === '$undefined') return undefined
  if (marker === '$bytes' && typeof inner === 'string' && /^[0-9a-f]*$/i.test(inner) && inner.length % 2 === 0)
    return Buffer.from(inner, 'hex')
  if (marker === '$int' && typeof inner === 'string' && /^-?\d+$/.test(inner))
    return toCborInteger(BigInt(inner), reject)
  if (marker === '$tag' && isPair(inner) && inner[0] === Number(inner[0]) >>> 0)
    return new Tag(convertJsonToCbor(inner[1], `${path}/$tag/1`), inner[0])
  if (marker === '$map' && Array.isArray(inner) && inner.every(isPair))
    return new Map(convertJsonToCbor(inner, `${path}/$map`) as [unknown, unknown][])
  const forms = '{"$bytes": hex}, {"$int": digits}, {"$tag": [number, value]}, {"$map": pairs}, {"$undefined": true}'
  return reject(`is none of ${forms}`)
}
