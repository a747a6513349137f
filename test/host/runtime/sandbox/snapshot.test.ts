// Each guest exports `run`, which changes one kind of state and returns its previous value.
import { describe, expect, it } from 'vitest'
import { compileBindings } from '../../../../host/runtime/sandbox/bindings.ts'
import { loadComponent } from '../../../../host/runtime/sandbox/component.ts'
import { Instance } from '../../../../host/runtime/sandbox/instance.ts'
import { startComponent } from '../../../support/built-app.ts'
import { buildWatGuest } from '../../../support/guests.ts'

const WIT = `package my:app;
  interface event { run: func(input: u32) -> s32; }
  world app { import wasi:cli/stdout@0.2.0; import wasi:random/random@0.2.0; export event; }
  package wasi:io@0.2.0 { interface streams { resource output-stream; } }
  package wasi:cli@0.2.0 { interface stdout { use wasi:io/streams@0.2.0.{output-stream}; get-stdout: func() -> output-stream; } }
  package wasi:random@0.2.0 { interface random { get-random-u64: func() -> u64; } }`
const RUN = 'func (export "my:app/event#run") (param $input i32) (result i32)'
const GET_STDOUT = '(import "wasi:cli/stdout@0.2.0" "get-stdout" (func $get_stdout (result i32)))'
const MEMORY_BYTES = 10 * 65_536

const buildGuest = (wat: string) => buildWatGuest('snapshot', WIT, `(module ${wat})`)

async function runInputs(wat: string, inputs: number[], freshInstances = true) {
  const { call } = await startComponent(await buildGuest(wat), {
    freshInstances,
    limits: { memoryBytes: MEMORY_BYTES },
  })
  const results: number[] = []
  for (const input of inputs) results.push(await call('my:app/event#run', input))
  return results
}

/** Whether an instance is reset in place after `run(1)`, and not replaced. */
async function isResetInPlace(wat: string) {
  const component = await loadComponent(await buildGuest(wat), MEMORY_BYTES, true)
  class OutputStream {}
  const imports = { 'wasi:cli/stdout': { getStdout: () => new OutputStream() }, 'wasi:io/streams': { OutputStream } }
  const instance = new Instance(component, compileBindings(component.bindings)(), imports, true)
  instance.getHandler({ interface: 'my:app/event', function: 'run', args: [] })!(1)
  return instance.reset()
}

const CASES = [
  {
    state: 'memory that a constructor initialized',
    wat: `(memory 1) (func (export "_initialize") (i32.store (i32.const 8) (i32.const 5)))
      (${RUN} (i32.load (i32.const 8)) (i32.store (i32.const 8) (i32.const 6)))`,
    reused: [5, 6, 6],
    inPlace: true,
  },
  {
    state: 'private globals',
    wat: `(global i32 (i32.const 11)) (global $a (mut i64) (i64.const 3)) (global $b (mut f64) (f64.const 4))
      (${RUN} (i32.add (i32.wrap_i64 (global.get $a)) (i32.trunc_sat_f64_s (global.get $b)))
        (global.set $a (i64.const 10)) (global.set $b (f64.const 20)))`,
    reused: [7, 30, 30],
    inPlace: true,
  },
  {
    state: 'the size of the memory',
    wat: `(memory 1) (${RUN} (memory.size) (drop (memory.grow (i32.const 2))))`,
    reused: [1, 3, 5],
    inPlace: true,
  },
  {
    state: 'the contents of grown pages',
    wat: `(memory 1) (${RUN} (drop (memory.grow (i32.const 1)))
      (i32.load (i32.const 131068)) (i32.store (i32.const 131068) (i32.const 9)))`,
    reused: [0, 9, 9],
    inPlace: true,
  },
  {
    state: 'memory, in a module with immediates that contain the opcode of memory.grow',
    wat: `(memory 1) (${RUN} (drop (f64.const 2.5)) (drop (f32.const 2.5)) (drop (i64.const -64))
      (drop (i8x16.extract_lane_u 3 (v128.const i8x16 64 0 64 0 64 0 64 0 64 0 64 0 64 0 64 0)))
      (block (block (br_table 0 1 0 (local.get $input)))) (drop (memory.grow (i32.const 1)))
      (i32.load offset=64 (i32.const 0)) (memory.fill (i32.const 64) (i32.const 1) (i32.const 1)))`,
    reused: [0, 1, 1],
    inPlace: true,
  },
  {
    state: 'resource handles',
    wat: `${GET_STDOUT} (${RUN} (call $get_stdout))`,
    reused: [1, 2, 3],
    inPlace: true,
  },
  {
    state: 'a handle that a constructor opened',
    wat: `${GET_STDOUT} (func (export "_initialize") (drop (call $get_stdout))) (${RUN} (call $get_stdout))`,
    reused: [2, 3, 4],
    inPlace: false,
  },
  {
    state: 'a table',
    wat: `(table 1 funcref) (elem declare func $target) (func $target)
      (${RUN} (ref.is_null (table.get 0 (i32.const 0))) (table.set 0 (i32.const 0) (ref.func $target)))`,
    reused: [1, 0, 0],
    inPlace: false,
  },
  {
    state: 'a dropped data segment',
    wat: `(memory 1) (data $seed "\\01") (${RUN} (i32.load (i32.const 0))
      (if (i32.eqz (i32.load (i32.const 0)))
        (then (memory.init $seed (i32.const 0) (i32.const 0) (i32.const 1)) (data.drop $seed))))`,
    reused: [0, 1, 1],
    inPlace: false,
  },
  {
    state: 'a vector global',
    wat: `(global $a (mut v128) (v128.const i32x4 1 0 0 0))
      (${RUN} (i32x4.extract_lane 0 (global.get $a)) (global.set $a (v128.const i32x4 2 0 0 0)))`,
    reused: [1, 2, 2],
    inPlace: false,
  },
]

describe('freshInstances', () => {
  it.each(CASES)('resets $state', async ({ wat, reused, inPlace }) => {
    expect(await runInputs(wat, [1, 1, 1], false)).toEqual(reused)
    expect(await runInputs(wat, [1, 1, 1])).toEqual(Array(3).fill(reused[0]))
    expect(await isResetInPlace(wat)).toBe(inPlace)
  })

  it('allows each call to use exactly the memory limit', async () => {
    const wat = `(memory 1) (${RUN} (drop (memory.grow (i32.const 1)))
      (i32.add (i32.mul (memory.grow (local.get $input)) (i32.const 100)) (memory.size)))`
    expect(await runInputs(wat, [3, 1, 9, 0, 8, 8, 9])).toEqual([205, 203, -98, 202, 210, 210, -98])
  })

  it('does not repeat a random seed that a constructor draws', async () => {
    const wat = `(import "wasi:random/random@0.2.0" "get-random-u64" (func $random (result i64)))
      (global $seed (mut i32) (i32.const 0))
      (func (export "_initialize") (global.set $seed (i32.wrap_i64 (call $random)))) (${RUN} (global.get $seed))`
    expect(new Set(await runInputs(wat, [0, 0, 0])).size).toBe(3)
  })
})
