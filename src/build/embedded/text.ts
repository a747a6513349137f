import { defineBuiltIns } from './built-ins.ts'
import { checkString } from './checks.ts'

// Bytes are percent-encoded, because the URI functions are the only fast UTF-8 codec in QuickJS.
const CONTINUATION = '%[89ab].'
const START_OF_THREE = `%e0%[ab].|%ed%[89].|%e[1-9a-cef]${CONTINUATION}`
const START_OF_FOUR = `%f0%[9ab].|%f4%8.|%f[1-3]${CONTINUATION}`
const VALID_SEQUENCE = `%[0-7].|(?:%c[2-9a-f]|%d.|${START_OF_THREE}|(?:${START_OF_FOUR})${CONTINUATION})${CONTINUATION}`
const ANY_SEQUENCE = new RegExp(
  `(${VALID_SEQUENCE})|${START_OF_THREE}|(?:${START_OF_FOUR})(?:${CONTINUATION})?|%..`,
  'g',
)
const INCOMPLETE_TAIL = /(%[c-f].|%[ef].%[89ab].|%f.(%[89ab].){2})$/
const REPLACEMENT = '%ef%bf%bd'

class TextEncoder {
  readonly encoding: string = 'utf-8'

  encode(text: unknown = ''): Uint8Array {
    return Uint8Array.from(unescape(encodeURIComponent(checkString(String(text)) as string)), (unit) =>
      unit.charCodeAt(0),
    )
  }
}

/** The standard `TextDecoder`, for UTF-8 only. */
class TextDecoder {
  readonly encoding: string = 'utf-8'
  readonly fatal: boolean
  readonly ignoreBOM: boolean
  #incompleteTail = ''
  #hasStarted = false

  constructor(label = 'utf-8', { ignoreBOM = false, fatal = false }: TextDecoderOptions = {}) {
    if (!/^utf-?8$/i.test(String(label).trim())) throw new RangeError(`TextDecoder supports only UTF-8, not ${label}`)
    this.ignoreBOM = ignoreBOM
    this.fatal = fatal
  }

  decode(input: ArrayBufferView | ArrayLike<number> = [], { stream = false }: TextDecodeOptions = {}): string {
    const bytes = ArrayBuffer.isView(input)
      ? new Uint8Array(input.buffer, input.byteOffset, input.byteLength)
      : new Uint8Array(input)
    let escaped = this.#incompleteTail
    for (const byte of bytes) escaped += (byte < 16 ? '%0' : '%') + byte.toString(16)
    this.#incompleteTail = (stream && INCOMPLETE_TAIL.exec(escaped.slice(-9))?.[0]) || ''
    const text = this.#unescape(escaped.slice(0, escaped.length - this.#incompleteTail.length))
    const keepsBom = this.#hasStarted || this.ignoreBOM
    this.#hasStarted = stream && (this.#hasStarted || text !== '')
    return keepsBom ? text : text.replace(/^\ufeff/, '')
  }

  #unescape(escaped: string): string {
    try {
      return decodeURIComponent(escaped)
    } catch {
      if (this.fatal) throw new TypeError('the input is not valid UTF-8')
      return decodeURIComponent(escaped.replace(ANY_SEQUENCE, (_, valid?: string) => valid ?? REPLACEMENT))
    }
  }
}

defineBuiltIns(globalThis, { TextEncoder, TextDecoder })
