/**
 * Returns a function that serializes runs of `work` and shares them among concurrent callers. Each caller receives the
 * result of a run that started after its call. Each run first awaits `beforeRun`, so that more callers can join it.
 */
export function coalesceCalls<Result>(
  work: () => Promise<Result>,
  beforeRun?: () => Promise<unknown>,
): () => Promise<Result> {
  let running: Promise<unknown> = Promise.resolve()
  let queued: Promise<Result> | undefined
  return (): Promise<Result> => {
    if (queued) return queued
    queued = (beforeRun ? running.then(() => beforeRun()) : running).then((): Promise<Result> => {
      queued = undefined
      return work()
    })
    running = queued.catch(() => {})
    return queued
  }
}
