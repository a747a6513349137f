import type { KvValues } from '#wit/hermes-kv-store-api'

const INTEGER_RANGES: Record<'kv-s64' | 'kv-u64', [min: bigint, max: bigint]> = {
  'kv-s64': [-(2n ** 63n), 2n ** 63n - 1n],
  'kv-u64': [0n, 2n ** 64n - 1n],
}

/** Returns the sum for `kv-add`, with the type of `stored`. Returns `stored` if the two types cannot be added. */
export function addValues(stored: KvValues, addend: KvValues): KvValues {
  const { tag, val } = stored
  if (tag === 'kv-string' && addend.tag === 'kv-string') return { tag, val: val + addend.val }
  if (typeof addend.val !== 'number' && typeof addend.val !== 'bigint') return stored
  switch (tag) {
    case 'kv-string':
      return { tag, val: `${val}${addend.val}` }
    case 'kv-f64':
      return { tag, val: val + Number(addend.val) }
    case 'kv-s64':
    case 'kv-u64': {
      const [min, max] = INTEGER_RANGES[tag]
      const total = val + roundToBigInt(addend.val)
      return { tag, val: total < min ? min : total > max ? max : total }
    }
    default:
      return stored
  }
}

/** Halves round away from zero. NaN counts as 0, and an infinity as ±2^64, which saturates either integer type. */
function roundToBigInt(value: number | bigint): bigint {
  if (typeof value === 'bigint') return value
  if (Number.isNaN(value)) return 0n
  return BigInt(Math.sign(value) * Math.round(Math.min(Math.abs(value), 2 ** 64)))
}
