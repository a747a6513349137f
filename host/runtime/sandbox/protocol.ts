// The messages and shared memory between `Sandbox`, on the main thread, and `GuestExecutor`, on the guest thread.
import type { MessagePort } from 'node:worker_threads'
import type { GuestCall } from '../extension.ts'
import type { Row } from '../local/on-host.ts'
import type { CallFailure, Failure } from '../transaction/dead-letters.ts'
import type { WireCalls } from './call-wire.ts'

export const MAX_BATCH_CALLS = 16_384

/** Indexes into the Int32Array that both threads share. */
export const Slot = {
  /** 1 once a reply is on the port. */
  replied: 0,
  /** The index of the current call. The guest thread stores it before it loads `limit`; the host does the reverse. */
  current: 1,
  /** Calls with this index or a higher one must not start. */
  limit: 2,
  /** A counter that changes at each entry into a component. It is negative during instantiation. */
  step: 3,
  /** 1 while the guest sleeps. */
  asleep: 4,
  /** The first of `MAX_BATCH_CALLS` slots, one per call: 1 if a component returned false from that call. */
  returnedFalse: 5,
} as const

export interface LinkedComponent {
  /** Identifies the component in messages. */
  label: string
  /** The source code of the JavaScript bindings. */
  bindings: string
  /** The core modules, by file name. */
  modules: Record<string, WebAssembly.Module>
  /** Whether `prepareForSnapshots` has rewritten the modules. */
  supportsSnapshots: boolean
  /** Function and class names, by interface. */
  imports: Record<string, string[]>
  exports: Record<string, string[]>
}

/** An extension that has local imports. */
export interface LocalSetup {
  extension: string
  moduleUrl: string
  /** The import keys of the extension's local imports. */
  localKeys: string[]
  /** The import keys of the extension's imports that always run on the main thread. */
  hostKeys: string[]
}

export interface WorkerSetup {
  port: MessagePort
  /** Indexed by `Slot`. */
  shared: Int32Array
  /** The memory of the `OneWayCallBuffer`. */
  callBufferMemory: SharedArrayBuffer
  components: LinkedComponent[]
  /** The import key of each import that an extension provides. */
  hostFunctions: string[]
  /** Whether a component imports an extension's resource, so that arguments and results must be searched for handles. */
  hasResources: boolean
  oneWay: string[]
  delays: string[]
  locals: LocalSetup[]
  tagBytes: number
  memoryBytes: number
  freshInstances: boolean
  env: [name: string, value: string][]
}

export interface PlannedCall extends GuestCall {
  /** On a virtual clock, the time of this call. */
  time?: number
  /** Whether later calls in the batch assume that this call does not return false. */
  assumedTrue?: boolean
  /**
   * Reports the call's results through `RESULTS_IMPORT`. The host may reply to a blocking report with another call, which
   * runs at the same index.
   */
  report?: 'non-blocking' | 'blocking'
  /** Whether the host may write keys that local imports read, after this call returns. */
  writesAfter?: boolean
}

/** A position in a run, which seeds repeatable random numbers on a virtual clock. All threads of an app share it. */
export interface CallSequence {
  /** The number of apps that the runtime loaded before this one, counting each restart. */
  loadIndex: number
  /** The number of the app's calls that have returned or failed. */
  callCount: number
}

export interface BatchRequest {
  calls: PlannedCall[]
  /** On the real clock, the offset to add to `getMonotonicTime()`, in milliseconds. */
  clockOffset: number
  /** No further call starts after the batch has run for this long. */
  timeSliceMs: number
  /** The number of entries that the calls may add without a blocking call to the host. */
  entryCapacity: number
  /** Rows that local imports are likely to read. */
  prefetchedRows?: Row[]
  /** Fails a call that no component handles. */
  mustHandle?: boolean
  /** Discards the instances before the first call. */
  hasStaleInstances?: boolean
}

export interface BatchResult {
  /** The number of calls that returned. `failure`, if set, belongs to the call with this index. */
  finishedCount: number
  /** The result of each component for the last call that returned. */
  results: unknown[]
  failure?: CallFailure
  durationMs?: number
  /** The number of import calls that blocked the guest. */
  blockingCallCount?: number
  /** Whether discarded instances hold so much memory that the thread should be terminated. */
  mustRecycle?: boolean
  /** Whether `mustRecycle` would be true if the current instances were discarded. */
  hasLargeInstances?: boolean
}

export interface ImportCall {
  /** The index, in its batch, of the guest call that called the import. */
  callIndex: number
  /** An import key or a pseudo-import. */
  name: string
  args: unknown[]
  /** For a buffered call, the value of `getMonotonicTime()` when the guest made it. */
  sentAt?: number
}

/** The host's reply to a blocking call: the result, the `err` payload of a WIT result, or an order to abort. */
export type Reply = { value: unknown } | { error: unknown } | { abort: true }

export type HostMessage =
  | { kind: 'load'; setup: WorkerSetup }
  | { kind: 'run'; request: Omit<BatchRequest, 'calls'>; calls: WireCalls; sequence: CallSequence }
  | { kind: 'unload' }

export type WorkerMessage =
  | { kind: 'ready'; failure?: Failure }
  | ({ kind: 'import' } & ImportCall)
  | { kind: 'calls-buffered' }
  | { kind: 'finished'; result: BatchResult }

/** Returns `interface#member`, with no version. Both threads identify an import by this key. */
export function getImportKey(interfaceName: string, member: string): string {
  return `${interfaceName.split('@')[0]}#${member}`
}

/** The pseudo-import that carries a line of the guest's stdout or stderr. */
export const CONSOLE_IMPORT = '#console'

/** The pseudo-import whose arguments are the components' results for a call. */
export const RESULTS_IMPORT = '#results'

/** The pseudo-import that reports the reads and writes of a local import that ran on the guest thread. */
export const LOCAL_CALL_IMPORT = '#local'

/** The pseudo-import that drops a resource handle. */
export const DROP_IMPORT = '#drop'

/** The exported interface in which `horae build` lists the stubs that it generated for handlers that the app omits. */
export const STUBS_INTERFACE = 'horae:build/stubs'
