import { createHash } from 'node:crypto'
import { expect, test } from 'vitest'
import { startRpcGuest } from './rpc-guest.ts'

const createBytes = (length) => Uint8Array.from({ length }, (_, index) => index % 251)
const encodeText = (text) => new TextEncoder().encode(text)
const toHex = (bytes) => Buffer.from(bytes).toString('hex')
const none = undefined

test('BLAKE2 agrees with node:crypto at block and slice boundaries', async () => {
  const { call } = await startRpcGuest()
  for (const [name, reference] of Object.entries({ blake2s: 'blake2s256', blake2b: 'blake2b512' })) {
    for (const input of [0, 1, 64, 65, 128, 129, 262_145].map(createBytes))
      expect(toHex(await call(name, input, none))).toBe(createHash(reference).update(input).digest('hex'))
    const unkeyed = await call(`${name}mac`, createBytes(3), none, createBytes(0), none, none)
    expect(toHex(unkeyed)).toBe(createHash(reference).update(createBytes(3)).digest('hex'))
  }
})

test('digests match the test vectors', async () => {
  const { call } = await startRpcGuest()
  const salted = [encodeText('abc'), 20, encodeText('key'), encodeText('salt'), encodeText('me')]
  for (const [expected, name, ...args] of [
    // From the vectors that the authors of BLAKE2 and BLAKE3 publish.
    [
      '48a8997da407876b3d79c0d92325ad3b89cbb754d86ab71aee047ad345fd2c49',
      'blake2smac',
      createBytes(0),
      none,
      createBytes(32),
      none,
      none,
    ],
    [
      '10ebb67700b1868efb4417987acf4690ae9d972fb7a590c2f02871799aaa4786b5e996e8f0f4eb981fc214b005f42d2ff4233499391653df7aefcbc13fc51568',
      'blake2bmac',
      createBytes(0),
      none,
      createBytes(64),
      none,
      none,
    ],
    ['af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262', 'blake3', createBytes(0), none, none],
    ['2d3adedf', 'blake3', createBytes(1), 4, none],
    [
      '75c46f6f3d9eb4f55ecaaee480db732e6c2105546f1e675003687c31719c7ba4',
      'blake3',
      createBytes(1024),
      none,
      encodeText('whats the Elvish word for friend'),
    ],
    // From Python's hashlib.
    ['9befd4490a26fb5c0b5c421777a1b38010f571bc', 'blake2smac', ...salted],
    ['612c276bb1dc743547d3018eee41e28bd58afb27', 'blake2bmac', ...salted],
  ])
    expect(toHex(await call(name, ...args))).toBe(expected)
})

test('errors have the same precedence as in Hermes', async () => {
  const { call } = await startRpcGuest()
  const empty = createBytes(0)
  for (const [name, maxBytes, saltBytes] of [
    ['blake2s', 32, 8],
    ['blake2b', 64, 16],
  ] as const) {
    const computeMac = (outlen, ...lengths) => call(`${name}mac`, empty, outlen, ...lengths.map(createBytes))
    expect(await computeMac(maxBytes + 1, maxBytes + 2, saltBytes + 1, saltBytes + 1)).toBe('key-too-big')
    expect(await computeMac(4, 5, 0, 0)).toBe('key-too-big')
    expect(await computeMac(maxBytes + 1, maxBytes + 1, saltBytes + 1, saltBytes + 1)).toBe('hash-too-big')
    expect(await computeMac(maxBytes, maxBytes, saltBytes + 1, saltBytes + 1)).toBe('salt-too-big')
    expect(await computeMac(maxBytes, maxBytes, saltBytes, saltBytes + 1)).toBe('personal-too-big')
    expect(await computeMac(maxBytes, maxBytes, saltBytes, saltBytes)).toHaveLength(maxBytes)
    expect(await call(name, empty, 0)).toBe('invalid-digest-byte-length')
    expect(await call(name, empty, maxBytes + 1)).toBe('hash-too-big')
  }
  expect(await call('blake3', empty, 33, createBytes(33))).toBe('key-too-big')
  expect(await call('blake3', empty, 33, none)).toBe('hash-too-big')
  expect(await call('blake3', empty, 0, none)).toBe('invalid-digest-byte-length')
  expect(await call('blake3', empty, none, createBytes(31))).toBe('invalid-digest-byte-length')
})
