import { expect, it, onTestFinished } from 'vitest'
import { openRuntime, VirtualClock } from '../../../../src/index.ts'
import { START } from '../../../support/built-app.ts'
import { buildWatGuest } from '../../../support/guests.ts'

const WIT = `package my:app;
  interface event { secure: func() -> u64; insecure: func() -> u64; seed: func() -> u64; }
  world app { include wasi:random/all@0.2.0; export event; }
  package wasi:random@0.2.0 {
    interface random { get-random-u64: func() -> u64; }
    interface insecure { get-insecure-random-u64: func() -> u64; }
    interface insecure-seed { insecure-seed: func() -> tuple<u64, u64>; }
    world all { import random; import insecure; import insecure-seed; }
  }`
const WAT = `(module
  (import "wasi:random/random@0.2.0" "get-random-u64" (func $secure (result i64)))
  (import "wasi:random/insecure@0.2.0" "get-insecure-random-u64" (func $insecure (result i64)))
  (import "wasi:random/insecure-seed@0.2.0" "insecure-seed" (func $seed (param i32)))
  (memory (export "memory") 1)
  (func (export "my:app/event#secure") (result i64) (call $secure))
  (func (export "my:app/event#insecure") (result i64) (i64.xor (call $insecure) (call $insecure)))
  (func (export "my:app/event#seed") (result i64) (call $seed (i32.const 0)) (i64.load (i32.const 8))))`

/** Calls the export `name` twice in each of two apps of a new runtime. */
async function generateNumbers(name: string, clock?: VirtualClock) {
  const runtime = await openRuntime({ clock })
  onTestFinished(() => runtime.close())
  const numbers: unknown[] = []
  for (const appName of ['first', 'second']) {
    const app = await runtime.load({ name: appName, components: [await buildWatGuest('random', WIT, WAT)] })
    await app.start()
    for (let count = 0; count < 2; count++) {
      const call = { interface: 'my:app/event', function: name, args: [] }
      numbers.push(...(await app.withGuest({ name: 'test' }, (_, guest) => guest.call(call))))
    }
  }
  return numbers
}

it.each(['secure', 'insecure', 'seed'])('%s numbers do not repeat on the real clock', async (name) => {
  expect(new Set([...(await generateNumbers(name)), ...(await generateNumbers(name))]).size).toBe(8)
})

it('secure numbers do not repeat on a virtual clock', async () => {
  const generateVirtual = () => generateNumbers('secure', new VirtualClock(START))
  expect(new Set([...(await generateVirtual()), ...(await generateVirtual())]).size).toBe(8)
})

it.each(['insecure', 'seed'])('%s numbers on a virtual clock repeat between runs, but not within one', async (name) => {
  const numbers = await generateNumbers(name, new VirtualClock(START))
  expect(new Set(numbers).size).toBe(4)
  expect(await generateNumbers(name, new VirtualClock(START))).toEqual(numbers)
})
