import { Piscina } from 'piscina'
import { resolvePackagePath } from '../../../host/package-path.ts'
import type { CardRequest } from '../live/proposal.ts'

const RENDER_TIMEOUT_MS = 2000

let isThreadReady = false

/** All renderers share one thread, which caches only templates, by CID. It starts on first use and after a failure. */
const pool = new Piscina({
  filename: resolvePackagePath('dist/src/fund/cards/worker.js'),
  minThreads: 0,
  maxThreads: 1,
  idleTimeout: Number.POSITIVE_INFINITY,
  resourceLimits: { maxOldGenerationSizeMb: 192, maxYoungGenerationSizeMb: 16 },
  // The flags of an embedding program, such as `--input-type`, would break the thread.
  execArgv: [],
})

// The pool emits this if the thread runs out of memory between cards.
pool.on('error', () => {
  isThreadReady = false
})

/** Posting a view would copy its whole underlying buffer to the thread. */
function copyBytes(bytes: Uint8Array | undefined): Uint8Array | undefined {
  return bytes && new Uint8Array(bytes)
}

/**
 * Returns undefined if the card exceeds the time or memory limit. Throws if the thread cannot start.
 * Calls must not overlap, because time in the pool's queue counts toward the timeout.
 */
export async function renderOnThread(request: CardRequest): Promise<string | undefined> {
  const { proposal, category, template } = request
  // The thread's startup must not count toward the timeout either.
  if (!isThreadReady) isThreadReady = await pool.run(undefined, { name: 'isReady' })
  const documents = { proposal: copyBytes(proposal), category: copyBytes(category), template: copyBytes(template) }
  try {
    const signal = AbortSignal.timeout(RENDER_TIMEOUT_MS)
    return await pool.run({ ...request, ...documents }, { name: 'renderCard', signal })
  } catch {
    isThreadReady = false
    return undefined
  }
}
