import { getErrorMessage, HoraeError } from '../../host/errors.ts'
import { parseInstant } from './instant.ts'
import { containsSecretKey, redactSecretKeys } from './redaction.ts'
import { suggestAlternatives } from './suggestions.ts'

const MAX_QUOTED_JSON_LENGTH = 240
const MAX_QUOTED_TEXT_LENGTH = 140
const MAX_U64 = 2n ** 64n - 1n

function formatJson(value: unknown): string {
  const text = JSON.stringify(value)
  return text.length > MAX_QUOTED_JSON_LENGTH ? `${text.slice(0, MAX_QUOTED_JSON_LENGTH)}…` : text
}

function describeValue(value: unknown): string {
  if (Array.isArray(value)) return 'a list'
  if (value instanceof Map) return 'a mapping'
  if (typeof value !== 'string' || value === '') return 'empty'
  if (containsSecretKey(value)) return 'a secret key'
  return JSON.stringify(value.length > MAX_QUOTED_TEXT_LENGTH ? `${value.slice(0, MAX_QUOTED_TEXT_LENGTH)}...` : value)
}

/**
 * A user-supplied value and its location, so that a validation error can name the file, the key and the value.
 * JSON values are typed, and their keys are case-sensitive. In YAML and in flags, every scalar is a string, and keys
 * and enumerated values are case-insensitive.
 */
export class Field {
  readonly value: unknown
  readonly #source: string
  readonly #path: string
  /** True for YAML and flags, and false for JSON. */
  readonly #isText: boolean

  private constructor(value: unknown, source: string, path: string, isText: boolean) {
    this.value = value
    this.#source = source
    this.#path = path
    this.#isText = isText
  }

  /** Wraps a parsed JSON value. `source` names the file or response in error messages. */
  static json(source: string, value: unknown): Field {
    return new Field(value, source, '', false)
  }

  /** Wraps a flag, an argument, or parsed YAML whose mappings are `Map`s. */
  static text(source: string, value: unknown): Field {
    return new Field(value, source, '', true)
  }

  get location(): string {
    return this.#path === '' ? this.#source : `${this.#source}: ${this.#path}`
  }

  /** Throws `bad-input` with the message "<location> <reason>". */
  fail(reason: string): never {
    const message = `${this.location}${reason.startsWith(':') ? '' : ' '}${reason}`
    throw new HoraeError('bad-input', redactSecretKeys(message), { field: this.#name })
  }

  /** Like `fail`, but quotes the value before `reason`. */
  reject(reason: string): never {
    this.fail(this.#isText ? `is ${describeValue(this.value)}: ${reason}` : `: ${formatJson(this.value)} ${reason}`)
  }

  mustBe(expected: string): never {
    if (this.value === undefined) this.fail(this.#isText ? 'is missing' : `is missing; it must be ${expected}`)
    if (this.#isText) this.fail(`must be ${expected}, not ${describeValue(this.value)}`)
    this.reject(`must be ${expected}`)
  }

  /** Returns undefined for an absent value or YAML's null, but not for an empty flag (an unset shell variable). */
  optional(): Field | undefined {
    const { value } = this
    const isNull = value === null || (this.#path !== '' && typeof value === 'string' && /^(~|null|)$/i.test(value))
    return value === undefined || (this.#isText && isNull) ? undefined : this
  }

  /** Returns undefined if the value is JSON's null. */
  orNull(): Field | undefined {
    return this.value === null ? undefined : this
  }

  text(): string {
    return typeof this.value === 'string' ? this.value : this.mustBe('text in double quotes')
  }

  /** Matches the trimmed string against `pattern`. `expected` describes the format in the error message. */
  match(pattern: RegExp, expected: string): [whole: string, ...captured: string[]] {
    const match = typeof this.value === 'string' ? pattern.exec(this.value.trim()) : null
    return match ? [match[0], ...match.slice(1)] : this.mustBe(expected)
  }

  /** Calls `parse` with the trimmed string, and reports its error at this location. `kind` is a noun phrase. */
  parse<Result>(kind: string, parse: (text: string) => Result): Result {
    const text = this.text().trim()
    try {
      return parse(text)
    } catch (error) {
      return this.reject(this.#isText ? getErrorMessage(error) : `is not ${kind}: ${getErrorMessage(error)}`)
    }
  }

  oneOf<Word extends string>(words: readonly Word[]): Word {
    const input = this.#isText ? this.value : this.text()
    const word = words.find((item) => this.#normalizeCase(item) === this.#normalizeCase(input))
    if (word !== undefined) return word
    if (this.#isText) this.mustBe(`one of ${words.join(', ')}`)
    this.reject(`is not allowed; ${suggestAlternatives(this.text(), words)}`)
  }

  /** Returns a decimal string, so that a 64-bit value stays exact. */
  integer(min = 0n, max = MAX_U64): string {
    const expected = `a whole number from ${min} to ${max}`
    if (!this.#isText && !Number.isSafeInteger(this.value)) this.mustBe(expected)
    const value = BigInt(this.#isText ? this.match(/^\+?\d{1,40}$/, expected)[0] : (this.value as number))
    return value < min || value > max ? this.mustBe(expected) : value.toString()
  }

  number(min: bigint | number = 0, max: bigint | number = Number.MAX_SAFE_INTEGER): number {
    return Number(this.integer(BigInt(min), BigInt(max)))
  }

  instant(): number {
    if (typeof this.value !== 'string') this.mustBe('an RFC 3339 time with a zone, such as "2026-03-01T12:00:00Z"')
    return parseInstant(this.value, this.location, this.#name)
  }

  items(min = 0, max = Number.POSITIVE_INFINITY): Field[] {
    if (!Array.isArray(this.value)) this.mustBe(this.#isText ? 'a list' : 'a list in [ ]')
    const { length } = this.value
    if (length < min || length > max) this.fail(`must have ${min} to ${max} entries, not ${length}`)
    return this.value.map((item, index) => this.#createField(`${this.#path}[${index}]`, item))
  }

  keys(): string[] {
    return Object.keys(this.#requireObject())
  }

  /** Iterates over an object with arbitrary keys. Each key is a `Field` too, so that the caller can reject it. */
  *entries(keys: readonly string[] = this.keys()): Generator<[key: Field, value: Field]> {
    const object = this.#requireObject()
    for (const key of keys) {
      const path = this.#path === '' ? formatJson(key) : `${this.#path}[${formatJson(key)}]`
      yield [this.#createField(this.#path, key), this.#createField(path, object[key])]
    }
  }

  /** Returns one member of an object, and ignores its other keys. */
  member(key: string): Field {
    const object = this.#requireObject()
    return this.#createMember(key, Object.hasOwn(object, key) ? object[key] : undefined)
  }

  /** Returns the members named by `keys`. Any other key is rejected, because it may be a misspelled optional key. */
  members<Key extends string>(keys: readonly Key[]): Record<Key, Field> {
    if (this.#isText && !(this.value instanceof Map)) this.mustBe(`a mapping with the keys ${keys.join(', ')}`)
    const values = new Map<Key, unknown>()
    for (const [input, value] of this.value instanceof Map ? this.value : Object.entries(this.#requireObject())) {
      if (!this.#isText && !keys.includes(input))
        this.fail(
          `: unknown key ${formatJson(input)} (set to ${formatJson(value)}); ${suggestAlternatives(input, keys)}`,
        )
      const key = this.part('key', input).oneOf(keys)
      if (values.has(key)) this.fail(`has the key ${key} twice`)
      values.set(key, value)
    }
    return Object.fromEntries(keys.map((key) => [key, this.#createMember(key, values.get(key))])) as Record<Key, Field>
  }

  /** Parses a tagged union: either a bare name, or a mapping from one name to its value. */
  variant<Name extends string>(names: readonly Name[]): [Name, Field] {
    const entries: [unknown, unknown][] = this.value instanceof Map ? [...this.value] : [[this.value, undefined]]
    const [entry] = entries
    if (!entry || entries.length > 1) this.fail(`must have one key, not ${entries.length}; check its indentation`)
    const name = this.#createField(this.#path, entry[0]).oneOf(names)
    return [name, this.#createMember(name, entry[1])]
  }

  /** Wraps a component of this value, such as the numerator of a fraction. */
  part(label: string, value: unknown): Field {
    return new Field(value, `${this.location} (${label})`, '', this.#isText)
  }

  /** The key path, or the source of a top-level value such as a flag. */
  get #name(): string {
    return redactSecretKeys(this.#path || this.#source)
  }

  #createField(path: string, value: unknown): Field {
    return new Field(value, this.#source, path, this.#isText)
  }

  #createMember(key: string, value: unknown): Field {
    return this.#createField(this.#path === '' ? key : `${this.#path}.${key}`, value)
  }

  #normalizeCase(word: unknown): unknown {
    return this.#isText && typeof word === 'string' ? word.toLowerCase() : word
  }

  #requireObject(): Record<string, unknown> {
    const isObject = typeof this.value === 'object' && this.value !== null && !Array.isArray(this.value)
    return isObject ? (this.value as Record<string, unknown>) : this.mustBe('an object in { }')
  }
}
