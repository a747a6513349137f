import { expect, it, onTestFinished, vi } from 'vitest'
import { RateLimiter } from '../../../../../src/fund/directory/registrations/rate-limiter.ts'
import { Registry } from '../../../../../src/fund/directory/registrations/registry.ts'
import { ana, ben } from '../../../../support/fund.ts'
import { createRegistration, createRoleKey, LONG_AGO, startRegistry } from '../../../../support/registry.ts'

const createKid = ({ shortId }, rotation = 0) => ({ person: shortId, role: 3, rotation })
const withKeys = (count: number) =>
  createRegistration(ana, {
    3: Array.from({ length: count }, (_, index) => [LONG_AGO + index, createRoleKey(ana, `key ${index}`)]) as any,
  })

/** Replaces `performance.now()` with a clock that the test advances. */
function mockClock() {
  const clock = { now: 1e6 }
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => clock.now)
  onTestFinished(() => spy.mockRestore())
  return clock
}

it('caches registrations and misses, and refetches after the TTL or for an unknown rotation', async () => {
  const [mock, clock] = [await startRegistry(withKeys(1)), mockClock()]
  const registry = new Registry(`${mock.url}/v2/rbac/registration/`, 1000, () => {})
  const countRequests = async (...kids) => {
    await Promise.all(kids.flatMap((kid) => [kid, kid, kid]).map((kid) => registry.lookUp(kid, '')))
    return mock.lookups.splice(0).length
  }
  expect(await countRequests(createKid(ana), createKid(ben))).toBe(2)
  expect(await countRequests(createKid(ana), createKid(ben))).toBe(0)
  mock.set(withKeys(2))
  expect(await registry.lookUp(createKid(ana, 1), '')).toMatchObject({ isFresh: true, keys: { length: 3 } })
  expect(await countRequests(createKid(ana, 7), createKid(ana, 8), createKid(ana, 9))).toBe(2)
  clock.now += 5001
  expect(await countRequests(createKid(ana), createKid(ben))).toBe(1)
  clock.now += 25_000
  expect(await countRequests(createKid(ana))).toBe(1)
})

it('rejects a redirect, an error status, and a response that is oversized, for another user or has the wrong first key', async () => {
  const [mock, redirectTarget] = [await startRegistry(withKeys(1)), await startRegistry(withKeys(1))]
  const registry = new Registry(mock.url, 1000, () => {})
  const handlers = {
    redirect: (response) => response.writeHead(302, { location: redirectTarget.url }).end(),
    'status 500': (response) => response.writeHead(500).end(),
    'more than': (response) => response.end(' '.repeat(5 << 20)),
    'not valid JSON': (response) => response.end('<html>'),
    'the registration of': (response) => response.end(JSON.stringify(createRegistration(ben))),
    'does not match': (response) => response.end(JSON.stringify(createRegistration(ana, { 0: [[0, ben]] }))),
  }
  for (const [expectedMessage, handler] of Object.entries(handlers)) {
    mock.handleRequest = handler
    await expect(registry.lookUp(createKid(ana), '')).rejects.toThrow(expectedMessage)
  }
  mock.handleRequest = undefined
  expect(await registry.lookUp(createKid(ana), '')).toMatchObject({ person: ana.shortId })
  expect([redirectTarget.lookups, registry.lastError]).toEqual([[], undefined])
})

it('times out if the registry never responds', async () => {
  const mock = await startRegistry()
  mock.handleRequest = () => {}
  await expect(new Registry(mock.url, 1, () => {}).lookUp(createKid(ana), '')).rejects.toThrow('did not respond within')
})

it('serves sources round-robin, and immediately rejects a source that exceeds its share of the queue', async () => {
  const [limiter, order] = [new RateLimiter(10_000), [] as string[]]
  const schedule = (source: string) => limiter.schedule(source, 60_000, async () => void order.push(source))
  // Unfinished tasks reach the concurrency limit, so that all later tasks are queued.
  const { promise, resolve } = Promise.withResolvers<void>()
  for (let index = 0; index < 16; index++) await limiter.schedule('slow', 60_000, () => promise)
  const [flood, other] = [Array.from({ length: 300 }, () => schedule('flood')), schedule('other')]
  resolve()
  expect((await Promise.all(flood)).filter(Boolean)).toHaveLength(256)
  expect([await other, order.indexOf('other')]).toEqual([true, 1])
})

it('limits the rate after a burst of one second', async () => {
  const limiter = new RateLimiter(0.01)
  const results = Array.from({ length: 5 }, () => limiter.schedule('', 50, async () => {}))
  expect(await Promise.all(results)).toEqual([true, false, false, false, false])
})
