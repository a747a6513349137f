import type { ImportCall } from './protocol.ts'

const CAPACITY_BYTES = 1024 * 1024
const MAX_ARGUMENT_LENGTH = 16 * 1024
const HEADER_BYTES = 8
/** The indexes of the two byte offsets in the header. */
const [WRITE_OFFSET, READ_OFFSET] = [0, 1]
/** JSON cannot represent every WIT value, so each encoded array starts with one of these type tags. */
const [LIST, BIGINT, BYTES] = [0, 1, 2]

/** Returns one line of JSON, or undefined if the arguments are too long or have an unsupported type. */
function encodeCall({ callIndex, name, args, sentAt }: ImportCall): string | undefined {
  let remainingLength = MAX_ARGUMENT_LENGTH
  const packValue = (value: unknown): unknown => {
    const hasLength = typeof value === 'string' || value instanceof Uint8Array || Array.isArray(value)
    remainingLength -= hasLength ? value.length + 1 : 1
    if (remainingLength < 0 || value === undefined) return null
    if (typeof value === 'string' || typeof value === 'boolean') return value
    if (Number.isFinite(value) && !Object.is(value, -0)) return value
    if (typeof value === 'bigint') return [BIGINT, String(value)]
    if (value instanceof Uint8Array) return [BYTES, value.toBase64()]
    if (Array.isArray(value)) return [LIST, ...value.map(packValue)]
    if (value?.constructor === Object) return mapValues(value, packValue)
    remainingLength = -1
    return null
  }
  const packed = packValue(args)
  return remainingLength < 0 ? undefined : `${JSON.stringify([callIndex, name, sentAt, packed])}\n`
}

function decodeCall(line: string): ImportCall {
  const [callIndex, name, sentAt, packed] = JSON.parse(line)
  return { callIndex, name, args: unpackValue(packed) as unknown[], sentAt }
}

function unpackValue(packed: unknown): unknown {
  if (typeof packed !== 'object' || packed === null) return packed ?? undefined
  if (!Array.isArray(packed)) return mapValues(packed, unpackValue)
  if (packed[0] === LIST) return packed.slice(1).map(unpackValue)
  // For short input, `Buffer.from` and a copy take under half the time of `Uint8Array.fromBase64`.
  return packed[0] === BIGINT ? BigInt(packed[1]) : new Uint8Array(Buffer.from(packed[1], 'base64'))
}

function mapValues(record: object, transform: (field: unknown) => unknown): object {
  const mapped: Record<string, unknown> = { ...record }
  for (const name in mapped) mapped[name] = transform(mapped[name])
  return mapped
}

/**
 * A queue of non-blocking import calls, in shared memory. A write wakes no thread, which avoids most of the cost of a
 * message, and the host can still read the queue after it terminates a hung thread.
 */
export class OneWayCallBuffer {
  readonly memory: SharedArrayBuffer
  readonly #offsets: Int32Array
  readonly #bytes: Buffer

  constructor(memory: SharedArrayBuffer = new SharedArrayBuffer(HEADER_BYTES + CAPACITY_BYTES)) {
    this.memory = memory
    this.#offsets = new Int32Array(memory, 0, 2)
    this.#bytes = Buffer.from(memory, HEADER_BYTES)
  }

  /** Appends `call`. Returns false if it does not fit or cannot be encoded. */
  put(call: ImportCall): boolean {
    const text = encodeCall(call)
    const offset = Atomics.load(this.#offsets, WRITE_OFFSET)
    if (text === undefined || offset + text.length * 3 > CAPACITY_BYTES) return false
    Atomics.store(this.#offsets, WRITE_OFFSET, offset + this.#bytes.write(text, offset))
    return true
  }

  /**
   * Removes and returns the queued calls.
   *
   * @param isSenderBlocked Also reclaims the space. It may be true only while the guest thread is blocked or idle.
   */
  take(isSenderBlocked: boolean): ImportCall[] {
    const [from, to] = [Atomics.load(this.#offsets, READ_OFFSET), Atomics.load(this.#offsets, WRITE_OFFSET)]
    const lines = from === to ? [] : this.#bytes.toString('utf8', from, to - 1).split('\n')
    Atomics.store(this.#offsets, READ_OFFSET, isSenderBlocked ? 0 : to)
    if (isSenderBlocked) Atomics.store(this.#offsets, WRITE_OFFSET, 0)
    return lines.map(decodeCall)
  }
}
