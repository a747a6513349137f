/**
 * V8 flags that reduce the test suite's CPU time. Most test code runs for a second or two, so higher tiering thresholds
 * restrict optimization to hot code. With every core busy, concurrent GC threads only add work, and a larger heap makes
 * collections less frequent.
 */
export const V8_FLAGS = [
  '--wasm-tiering-budget=300000000',
  '--invocation-count-for-turbofan=30000',
  '--single-threaded-gc',
  '--min-semi-space-size=16',
  '--heap-growing-percent=300',
  '--no-flush-bytecode',
]

/** Flags for a child process of a test. It exits too soon to benefit from optimized WebAssembly. */
export const CHILD_V8_FLAGS = [...V8_FLAGS, '--liftoff-only']
