import { setImmediate as yieldToEventLoop } from 'node:timers/promises'
import type * as Api from '#wit/hermes-hash-api'
import { type HostImports, WitError } from '../../runtime/index.ts'

interface Blake2Variant {
  name: 'blake2s' | 'blake2b'
  digestBytes: number
  /** The length of both the salt and the personalization string. */
  saltBytes: number
}

interface Hasher {
  update(bytes: Uint8Array): unknown
  digest(): Uint8Array
}

const BLAKE2S: Blake2Variant = { name: 'blake2s', digestBytes: 32, saltBytes: 8 }
const BLAKE2B: Blake2Variant = { name: 'blake2b', digestBytes: 64, saltBytes: 16 }
/** Both the key length and the maximum digest length. */
const BLAKE3_BYTES = 32
const SLICE_BYTES = 256 * 1024

// The library is imported on first use, so that apps that never hash start sooner.
export const api: HostImports<typeof Api> = {
  blake2s: (_, ...args) => computeBlake2(BLAKE2S, ...args),
  blake2smac: (_, ...args) => computeBlake2(BLAKE2S, ...args),
  blake2b: (_, ...args) => computeBlake2(BLAKE2B, ...args),
  blake2bmac: (_, ...args) => computeBlake2(BLAKE2B, ...args),

  async blake3(_, buf, outlen = BLAKE3_BYTES, key): Promise<Uint8Array> {
    if (key && key.length > BLAKE3_BYTES) throwErrno('key-too-big')
    checkDigestLength(outlen, BLAKE3_BYTES)
    // The WIT has no error for a short key, and padding would make different keys produce the same digest.
    if (key && key.length < BLAKE3_BYTES) throwErrno('invalid-digest-byte-length')
    const { blake3 } = await import('@noble/hashes/blake3.js')
    return computeDigest(blake3.create({ dkLen: outlen, key }), buf)
  },
}

/** The checks run in the same order as in Hermes, which determines the error when several apply. */
async function computeBlake2(
  { name, digestBytes, saltBytes }: Blake2Variant,
  buf: Uint8Array,
  outlen: number = digestBytes,
  key?: Uint8Array,
  salt?: Uint8Array,
  personal?: Uint8Array,
): Promise<Uint8Array> {
  if (key && key.length > outlen) throwErrno('key-too-big')
  checkDigestLength(outlen, digestBytes)
  const options = {
    dkLen: outlen,
    key: key?.length ? key : undefined,
    salt: padWithZeros(salt, saltBytes, 'salt-too-big'),
    personalization: padWithZeros(personal, saltBytes, 'personal-too-big'),
  }
  const library = await import('@noble/hashes/blake2.js')
  return computeDigest(library[name].create(options), buf)
}

function checkDigestLength(outlen: number, maxBytes: number): void {
  if (outlen > maxBytes) throwErrno('hash-too-big')
  if (outlen === 0) throwErrno('invalid-digest-byte-length')
}

function padWithZeros(bytes: Uint8Array | undefined, length: number, errno: Api.Errno): Uint8Array {
  if (bytes && bytes.length > length) throwErrno(errno)
  const result = new Uint8Array(length)
  result.set(bytes ?? [])
  return result
}

/** Hashes on the main thread, and yields between slices so that a long input does not block other events. */
async function computeDigest(hasher: Hasher, buf: Uint8Array): Promise<Uint8Array> {
  for (let offset = 0; offset < buf.length; offset += SLICE_BYTES) {
    if (offset > 0) await yieldToEventLoop()
    hasher.update(buf.subarray(offset, offset + SLICE_BYTES))
  }
  return hasher.digest()
}

function throwErrno(errno: Api.Errno): never {
  throw new WitError(errno)
}
