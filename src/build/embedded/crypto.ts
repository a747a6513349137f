import { v4 } from 'uuid'
import { defineBuiltIns } from './built-ins.ts'
import { phase } from './phase.ts'

const MAX_RANDOM_BYTES = 65_536
const INTEGER_ARRAY = /^(Big)?(Int|Uint)\d+(Clamped)?Array$/

/** Defines `crypto`. `randomBytes` is the host's function, which is omitted if the engine has a native `crypto`. */
export function installCrypto(randomBytes?: (length: bigint) => Uint8Array): void {
  const nativeCrypto: Crypto | undefined = globalThis.crypto
  const getNativeValues = nativeCrypto?.getRandomValues.bind(nativeCrypto)
  const getRandomValues = (array: Uint8Array<ArrayBuffer>): Uint8Array => {
    if (phase.eventCount === 0)
      throw new Error(
        'crypto cannot be used in top-level code, whose values every instance would share; call it in a handler',
      )
    if (!ArrayBuffer.isView(array) || !INTEGER_ARRAY.test(array[Symbol.toStringTag]))
      throw new DOMException('getRandomValues requires a typed array of integers', 'TypeMismatchError')
    if (array.byteLength > MAX_RANDOM_BYTES)
      throw new DOMException(
        `getRandomValues: byteLength ${array.byteLength} exceeds ${MAX_RANDOM_BYTES}`,
        'QuotaExceededError',
      )
    const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength)
    if (randomBytes) bytes.set(randomBytes(BigInt(bytes.length)))
    else getNativeValues(bytes)
    return array
  }
  const randomUUID = (): string => v4({ random: getRandomValues(new Uint8Array(16)) })
  const crypto = nativeCrypto ?? {}
  defineBuiltIns(crypto, { getRandomValues, randomUUID })
  defineBuiltIns(globalThis, { crypto })
}
