import { Worker, type WorkerOptions } from 'node:worker_threads'
import { resolvePackagePath } from '../../package-path.ts'

const IDLE_TIMEOUT_MS = 30_000
const MAX_IDLE_WORKERS = 8

/** The file and options that each worker was started with, as JSON. */
const workerKeys = new WeakMap<Worker, string>()
/**
 * Idle workers and their expiry timers, oldest first. A worker is slow to start and warm up, and a program such as a
 * test suite opens many runtimes.
 */
const idleWorkers = new Map<Worker, NodeJS.Timeout>()

/**
 * Returns an idle worker that was started with the same `file` and `options`, or else a new one. The worker does not
 * keep the process alive.
 *
 * @param file A path relative to `dist/`.
 */
export function acquireWorker(
  file: string,
  options: Pick<WorkerOptions, 'workerData' | 'env' | 'resourceLimits'>,
): Worker {
  const key = JSON.stringify([file, options])
  const idleWorker = [...idleWorkers.keys()].findLast((worker) => workerKeys.get(worker) === key)
  if (idleWorker) return removeIdleWorker(idleWorker)
  // Inherited flags of the embedding program, such as `--input-type`, could prevent the worker from starting.
  const worker = new Worker(resolvePackagePath(`dist/${file}`), { execArgv: [], ...options })
  workerKeys.set(worker, key)
  worker.on('error', () => removeIdleWorker(worker)).unref()
  return worker
}

/**
 * Keeps `worker` for reuse, for up to `IDLE_TIMEOUT_MS`. It must be idle, and hold no data that its next user must not
 * see.
 */
export function releaseWorker(worker: Worker): void {
  const terminateWorker = (idleWorker: Worker): void => void removeIdleWorker(idleWorker).terminate()
  worker.unref()
  idleWorkers.set(worker, setTimeout(terminateWorker, IDLE_TIMEOUT_MS, worker).unref())
  if (idleWorkers.size > MAX_IDLE_WORKERS) terminateWorker(idleWorkers.keys().next().value as Worker)
}

function removeIdleWorker(worker: Worker): Worker {
  clearTimeout(idleWorkers.get(worker))
  idleWorkers.delete(worker)
  return worker
}
