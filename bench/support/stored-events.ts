import { createCronExtension } from '../../host/extensions/cron/index.ts'
import { openRuntime } from '../../host/extensions/index.ts'
import type { App, Runtime, RuntimeOptions } from '../../host/runtime/index.ts'

export interface Seed {
  tag: string
  name: string
  due: number
  /** If false, the entry also gets a name index row, as a timer or a schedule does. */
  unlisted?: boolean
}

const SEEDS_PER_COMMIT = 20_000
const YEAR_MS = 365 * 86_400_000

/** Loads the guest without starting it. A warning, such as a handler's failure, ends the process. */
export async function withApp<Result>(
  component: string,
  options: RuntimeOptions,
  work: (app: App, runtime: Runtime) => Promise<Result>,
): Promise<Result> {
  const runtime = await openRuntime({
    ...options,
    onLog({ level, msg }): void {
      if (level !== 'warn' && level !== 'error') return
      console.error(msg)
      process.exit(1)
    },
  })
  try {
    return await work(await runtime.load({ name: 'bench', components: [component] }), runtime)
  } finally {
    await runtime.close()
  }
}

/** Adds one-shots from the host, as a guest's `delay` would. */
export async function seedEntries(app: App, total: number, createSeed: (index: number) => Seed): Promise<void> {
  await app.reserve()
  for (let from = 0; from < total; from += SEEDS_PER_COMMIT)
    await app.transact(createCronExtension(), async ({ schedule }): Promise<void> => {
      for (let index = from; index < Math.min(from + SEEDS_PER_COMMIT, total); index += 1)
        schedule.add({ unlisted: true, ...createSeed(index), data: 'delay' })
    })
}

/** Adds entries tagged `idle 0`, `idle 1` and so on, and named `idle`, that are due in a year. */
export function seedIdle(app: App, total: number): Promise<void> {
  const due = Date.now() + YEAR_MS
  return seedEntries(app, total, (index) => ({ tag: `idle ${index}`, name: 'idle', due: due + index, unlisted: false }))
}
