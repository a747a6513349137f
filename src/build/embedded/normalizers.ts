// QuickJS lifts `none` as null, and a u32 of 2^31 or more as a negative number. A normalizer corrects such a value.

/** Returns the corrected value. A record, tuple or variant is modified in place. */
export type Normalizer = (value: never) => unknown

export const normalizeU32: Normalizer = (value: number) => value >>> 0

export function createOptionNormalizer(normalize?: Normalizer): Normalizer {
  return (value) => (value === null || value === undefined ? undefined : normalize ? normalize(value) : value)
}

export function createListNormalizer(normalize: Normalizer): Normalizer {
  return (items: never[]) => items.map(normalize)
}

/** `normalizers` is keyed by field name for a record, and by index for a tuple. */
export function createRecordNormalizer(normalizers: Record<string, Normalizer>): Normalizer {
  const entries = Object.entries(normalizers)
  return (value: Record<string, unknown>) => {
    for (const [key, normalize] of entries) value[key] = normalize(value[key] as never)
    return value
  }
}

export function createVariantNormalizer(normalizers: Record<string, Normalizer>): Normalizer {
  return (value: { tag: string; val: unknown }) => {
    if (Object.hasOwn(normalizers, value.tag)) value.val = normalizers[value.tag]?.(value.val as never)
    return value
  }
}
