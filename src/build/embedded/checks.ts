// The engines silently wrap an out-of-range number, and abort on other type mismatches. So every value that leaves the
// app is first checked against its WIT type.

/** Returns `value` in the form that the engine accepts, or throws a `TypeMismatch`. */
export type Check = (value: unknown) => unknown

type Fields = Record<string, unknown>

const MAX_DISPLAY_LENGTH = 60

class TypeMismatch {
  /** The path from the argument to the invalid member, such as `.headers[2]`. */
  path = ''
  readonly expected: string
  readonly value: unknown
  readonly errorClass: ErrorConstructor

  constructor(expected: string, value: unknown, errorClass: ErrorConstructor = TypeError) {
    this.expected = expected
    this.value = value
    this.errorClass = errorClass
  }
}

function describeValue(value: unknown): string {
  if (typeof value === 'function') return 'a function'
  if (typeof value === 'object' && value !== null) return `an instance of ${value.constructor?.name ?? 'Object'}`
  const text =
    typeof value === 'string' ? JSON.stringify(value) : String(value) + (typeof value === 'bigint' ? 'n' : '')
  return text.length > MAX_DISPLAY_LENGTH ? `${text.slice(0, MAX_DISPLAY_LENGTH)}...` : text
}

/** Checks a whole argument or result. On a mismatch, throws a `TypeError` or `RangeError` that starts with `label`. */
export function checkValue(check: Check, value: unknown, label: string): unknown {
  try {
    return check(value)
  } catch (error) {
    if (!(error instanceof TypeMismatch)) throw error
    throw new error.errorClass(`${label}${error.path} must be ${error.expected}, not ${describeValue(error.value)}`)
  }
}

function checkMember(check: Check, value: unknown, key: string | number): unknown {
  try {
    return check(value)
  } catch (error) {
    if (error instanceof TypeMismatch) error.path = (typeof key === 'number' ? `[${key}]` : `.${key}`) + error.path
    throw error
  }
}

function requireObject(value: unknown): Fields {
  if (typeof value === 'object' && value !== null) return value as Fields
  throw new TypeMismatch('an object', value)
}

export const checkAny: Check = (value) => value

export const checkBool: Check = (value) => {
  if (typeof value === 'boolean') return value
  throw new TypeMismatch('true or false', value)
}

export const checkString: Check = (value) => {
  if (typeof value === 'string') return (value as string & { toWellFormed(): string }).toWellFormed()
  throw new TypeMismatch('a string', value)
}

export const checkChar: Check = (value) => {
  if (typeof value === 'string' && [...value].length === 1) return checkString(value)
  throw new TypeMismatch('one character', value)
}

export function createIntegerCheck(signed: boolean, bits: number): Check {
  const isBigInt = bits === 64
  const size = 1n << BigInt(bits)
  const lowest = signed ? -size / 2n : 0n
  const [min, max] = [lowest, lowest + size - 1n].map((bound) => (isBigInt ? bound : Number(bound))) as [number, number]
  const expected = `a whole number from ${min} to ${max} (${signed ? 's' : 'u'}${bits})`
  return (value) => {
    if (typeof value !== 'number' && typeof value !== 'bigint') throw new TypeMismatch(expected, value)
    if (!(value >= min && value <= max) || (typeof value === 'number' && !Number.isInteger(value)))
      throw new TypeMismatch(expected, value, RangeError)
    // A number above `Number.MAX_SAFE_INTEGER` may already have been rounded.
    if (typeof value === 'number' && !Number.isSafeInteger(value))
      throw new TypeMismatch('a bigint when it is this large', value, RangeError)
    return isBigInt ? BigInt(value) : Number(value)
  }
}

/** Passes a u32 as the s32 with the same bits, because QuickJS clamps a u32 to 2^31 - 1 but keeps negative values. */
export function withSignedBits(check: Check): Check {
  return (value) => (check(value) as number) | 0
}

/** Rejects a u32 of 2^31 or more, which StarlingMonkey corrupts. */
export function withSignBitLimit(check: Check): Check {
  return (value) => {
    if ((check(value) as number) < 2 ** 31) return Number(value)
    throw new TypeMismatch(`below ${2 ** 31} on StarlingMonkey (QuickJS takes any u32)`, value, RangeError)
  }
}

/** Replaces a negative duration with 0, so that a delay until a past time fires immediately. */
export function withNegativeAsZero(check: Check): Check {
  return (value) => check((typeof value === 'bigint' || Number.isFinite(value)) && (value as number) < 0 ? 0n : value)
}

export function createFloatCheck(bits: number): Check {
  return (value) => {
    if (typeof value !== 'number') throw new TypeMismatch(`a number (f${bits})`, value)
    if (bits === 32 && Number.isFinite(value) && !Number.isFinite(Math.fround(value)))
      throw new TypeMismatch('a number within the range of f32', value, RangeError)
    return value
  }
}

export function createOptionCheck(check: Check): Check {
  return (value) => (value === undefined || value === null ? undefined : check(value))
}

/** `TypedArray` is the typed array class for the item type, if one exists. */
export function createListCheck(check: Check, TypedArray?: new (items: never) => object): Check {
  return (value) => {
    if (TypedArray && value instanceof TypedArray) return value
    if (TypedArray === Uint8Array && value instanceof ArrayBuffer) return new Uint8Array(value)
    const isList = Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value)
    if (!isList) throw new TypeMismatch(TypedArray ? `a ${TypedArray.name} or an array` : 'an array', value)
    const items = Array.from(value as unknown[], (item, index) => checkMember(check, item, index))
    return TypedArray ? new TypedArray(items as never) : items
  }
}

export function createMapCheck(checkKey: Check, checkItem: Check): Check {
  const checkEntries = createListCheck(createTupleCheck(checkKey, checkItem))
  return (value) => {
    if (value instanceof Map) return new Map(checkEntries([...value]) as [unknown, unknown][])
    throw new TypeMismatch('a Map', value)
  }
}

export function createTupleCheck(...checks: Check[]): Check {
  return (value) => {
    if (!Array.isArray(value) || value.length > checks.length)
      throw new TypeMismatch(`an array of ${checks.length}`, value)
    return checks.map((check, index) => checkMember(check, value[index], index))
  }
}

export function createRecordCheck(checks: Record<string, Check>): Check {
  const names = Object.keys(checks)
  return (value) => {
    const [input, output]: [Fields, Fields] = [requireObject(value), {}]
    for (const name of names) output[name] = checkMember(checks[name] as Check, input[name], name)
    return output
  }
}

export function createFlagsCheck(names: string[]): Check {
  const checkFlag: Check = (value) => checkBool(value ?? false)
  return createRecordCheck(Object.fromEntries(names.map((name) => [name, checkFlag])))
}

export function createEnumCheck(names: string[]): Check {
  return (value) => {
    if (names.includes(value as string)) return value
    throw new TypeMismatch(`one of ${names.map((name) => `"${name}"`).join(', ')}`, value)
  }
}

export function createVariantCheck(cases: Record<string, Check>): Check {
  const checkTag = createEnumCheck(Object.keys(cases))
  return (value) => {
    const { tag, val } = requireObject(value)
    return { tag: checkMember(checkTag, tag, 'tag'), val: checkMember(cases[tag as string] as Check, val, 'val') }
  }
}
