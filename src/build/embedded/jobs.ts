// QuickJS never runs its promise jobs after the build, and neither engine reports an unhandled rejection. So this
// module replaces `Promise` and the job queue, and the bundler lowers `async` functions to calls of `Promise`.
import { defineBuiltIns } from './built-ins.ts'

type Job = () => void
type Settle = (value: unknown) => void

interface PromiseState {
  status: 'pending' | 'fulfilled' | 'rejected'
  value: unknown
  reactions: Job[]
  handled: boolean
  /** Where, and in which order, the promise was created. Kept only while it is pending. */
  creation?: { stack: Error; order: number }
}

/** Capturing a stack is slow, so only this many promises per event record one. */
const MAX_TRACED_PROMISES = 100
const STATE: unique symbol = Symbol('state')

const NativePromise: PromiseConstructor = Promise
const queueNativeMicrotask: (job: Job) => void = globalThis.queueMicrotask.bind(globalThis)
/** Only StarlingMonkey has timers, and native async work such as `crypto.subtle` that a promise may be awaiting. */
const setNativeTimeout: ((job: Job) => void) | undefined = globalThis.setTimeout

let queue: Job[] = []
/** True if a call of `runJobs` is already due, so that `enqueueJob` need not schedule one. */
let isDrainScheduled = false
let tracedCount = 0
/** The depth of nested `Promise.all`, `any` and `race` calls. */
let combinatorDepth = 0
const unhandled = new Set<PromiseState>()
/** The first exception from a `queueMicrotask` callback. */
let failedJob: { thrown: unknown } | undefined
/** The pending promises that have a reaction attached. */
const awaited = new Set<PromiseState>()

function enqueueJob(job: Job): void {
  queue.push(job)
  if (isDrainScheduled) return
  isDrainScheduled = true
  queueNativeMicrotask(runJobs)
}

function runJobs(): void {
  while (queue.length > 0) {
    const jobs = queue
    queue = []
    for (const job of jobs) job()
  }
  isDrainScheduled = false
}

function settlePromise(state: PromiseState, status: PromiseState['status'], value: unknown): void {
  state.status = status
  state.value = value
  state.creation = undefined
  awaited.delete(state)
  if (status === 'rejected' && !state.handled) unhandled.add(state)
  for (const reaction of state.reactions.splice(0)) enqueueJob(reaction)
}

/** Calls `executor` with the resolving functions of `promise`. Only the first call of either has an effect. */
function runExecutor(promise: GuestPromise, executor: (resolve: Settle, reject: Settle) => void): void {
  let isResolved = false
  const reject: Settle = (reason) => {
    if (!isResolved) settlePromise(promise[STATE], 'rejected', reason)
    isResolved = true
  }
  const resolve: Settle = (value) => {
    if (isResolved) return
    isResolved = true
    resolvePromise(promise, value)
  }
  try {
    executor(resolve, reject)
  } catch (error) {
    reject(error)
  }
}

/** ECMAScript's promise resolution procedure: adopts the state of a thenable, and fulfills with any other value. */
function resolvePromise(promise: GuestPromise, value: unknown): void {
  try {
    if (value === promise) throw new TypeError('a promise cannot be resolved with itself')
    const then = Object(value) === value ? (value as { then?: unknown }).then : undefined
    if (typeof then !== 'function') settlePromise(promise[STATE], 'fulfilled', value)
    else enqueueJob(() => runExecutor(promise, (resolve, reject) => then.call(value, resolve, reject)))
  } catch (error) {
    settlePromise(promise[STATE], 'rejected', error)
  }
}

class GuestPromise {
  declare readonly [STATE]: PromiseState

  constructor(executor: (resolve: Settle, reject: Settle) => void, derived?: typeof STATE) {
    if (typeof executor !== 'function') throw new TypeError('the Promise executor must be a function')
    const creation =
      derived === undefined && tracedCount < MAX_TRACED_PROMISES
        ? { stack: new Error(), order: tracedCount++ }
        : undefined
    const state: PromiseState = { status: 'pending', value: undefined, reactions: [], handled: false, creation }
    Object.defineProperty(this, STATE, { value: state })
    runExecutor(this, executor)
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  then(onFulfilled?: unknown, onRejected?: unknown): GuestPromise {
    const state = this[STATE]
    const Species = (this.constructor as { [Symbol.species]?: typeof GuestPromise })[Symbol.species] ?? GuestPromise
    let settlers: [resolve: Settle, reject: Settle]
    const derived = new Species((...resolvingFunctions) => {
      settlers = resolvingFunctions
    }, STATE)
    const reaction: Job = () => {
      const fulfilled = state.status === 'fulfilled'
      const callback = fulfilled ? onFulfilled : onRejected
      try {
        if (typeof callback === 'function') settlers[0](callback(state.value))
        else settlers[fulfilled ? 0 : 1](state.value)
      } catch (error) {
        settlers[1](error)
      }
    }
    state.handled = true
    unhandled.delete(state)
    if (state.status !== 'pending') enqueueJob(reaction)
    else {
      state.reactions.push(reaction)
      if (combinatorDepth === 0) awaited.add(state)
    }
    return derived
  }
}

// The native `catch`, `finally`, `all` and others only call `then`, so they can be inherited.
Object.setPrototypeOf(GuestPromise, NativePromise)
Object.setPrototypeOf(GuestPromise.prototype, NativePromise.prototype)
defineBuiltIns(GuestPromise, {
  name: 'Promise',
  resolve(this: typeof GuestPromise, value: unknown): GuestPromise {
    if (value instanceof GuestPromise && value.constructor === this) return value
    return new this((resolve) => resolve(value), STATE)
  },
})
// These combinators can settle while an input stays pending forever, so their inputs do not count as awaited.
for (const name of ['all', 'any', 'race'] as const)
  defineBuiltIns(GuestPromise, {
    [name](promises: unknown): unknown {
      combinatorDepth += 1
      try {
        return Reflect.apply(NativePromise[name], this, [promises])
      } finally {
        combinatorDepth -= 1
      }
    },
  })
defineBuiltIns(globalThis, {
  Promise: GuestPromise,
  queueMicrotask: (job: Job) =>
    enqueueJob(() => {
      try {
        job()
      } catch (thrown) {
        failedJob ??= { thrown }
      }
    }),
})

/** Starts an event, whose jobs `finishEvent` runs. Promises still pending from top-level code are ignored. */
export function beginEvent(): void {
  isDrainScheduled = true
  tracedCount = 0
  if (awaited.size > 0) awaited.clear()
}

/** Runs the jobs of top-level code, and throws the first microtask exception or unhandled rejection. */
export function endTopLevel(): void {
  runJobs()
  const unsettled = findUnsettledWork()
  if (unsettled && 'thrown' in unsettled) throw unsettled.thrown
}

/** Why an event's async work failed: an exception, or awaited promises that are still pending (newest first). */
export type UnsettledWork = { origin: string; thrown: unknown } | { creationStacks: Error[] }

function findUnsettledWork(): UnsettledWork | undefined {
  if (failedJob) return { origin: 'in a microtask', ...failedJob }
  if (unhandled.size > 0) return { origin: 'unhandled rejection', thrown: [...unhandled][0]?.value }
  if (awaited.size === 0) return undefined
  const creations = [...awaited].flatMap((state) => state.creation ?? []).sort((a, b) => b.order - a.order)
  return { creationStacks: creations.map(({ stack }) => stack) }
}

/** Drains the job queue, and returns the result of `onFinish`. */
export function finishEvent(onFinish: (unsettled: UnsettledWork | undefined) => unknown): unknown {
  runJobs()
  if (!setNativeTimeout || awaited.size === 0) return onFinish(findUnsettledWork())
  return new NativePromise<void>((resolve) => setNativeTimeout(resolve)).then(() => onFinish(findUnsettledWork()))
}
