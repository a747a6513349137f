import { mkdirSync, rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, expect, onTestFinished } from 'vitest'
import { openRuntime, VirtualClock } from '../../src/index.ts'
import { runHorae } from './cli.ts'
import { root, writeFiles } from './project.ts'
import { createUnmanagedTempDirectory } from './temp-directory.ts'

/**
 * Returns a function that runs `horae build` on `app.js` in `files`, once per suite, and resolves to the output path.
 */
export function createCachedBuild(
  files: Record<string, string | Uint8Array>,
  flags: string[],
  packages: string[] = [],
) {
  let directory: string | undefined
  let buildResult: Promise<string> | undefined
  afterAll(() => void (directory && rmSync(directory, { recursive: true })))
  const build = async () => {
    const cwd = writeFiles(createUnmanagedTempDirectory(), files)
    directory = cwd
    mkdirSync(join(cwd, 'node_modules'), { recursive: true })
    for (const name of packages)
      symlinkSync(join(root, 'node_modules', name), join(cwd, 'node_modules', name), 'junction')
    expect(await runHorae(['build', 'app.js', '-o', 'out/a.wasm', ...flags], { cwd })).toMatchObject({
      status: 0,
      stderr: '',
    })
    return join(cwd, 'out/a.wasm')
  }
  return () => (buildResult ??= build())
}

export const START = Date.UTC(2030, 0, 1)

/** Starts a component on a virtual clock, for tests that call its exports directly. */
export async function startComponent(component, { extensions = [], ...options }: any = {}) {
  const logs: any[] = []
  const runtime = await openRuntime({
    clock: new VirtualClock(START),
    extensions,
    onLog: (record) => logs.push(record),
  })
  onTestFinished(() => runtime.close())
  const app = await runtime.load({ name: 'app', components: [component].flat(), retries: { attempts: 3 }, ...options })
  await app.start()
  const getLogs = (source) => logs.filter((record) => record.source === source).map(({ msg }) => msg)
  return {
    runtime,
    app,
    logs,
    getGuestLogs: () => getLogs('guest'),
    getHostLogs: () => getLogs('host'),
    /** Calls the export `name`, written as `interface#function`, and returns its result. */
    async call(name: string, ...args: unknown[]) {
      const [interfaceName, functionName] = name.split('#')
      const call = { interface: interfaceName!, function: functionName!, args }
      return (await app.withGuest({ name: 'test' }, (_, guest) => guest.call(call)))[0] as any
    },
    /** Queues a cron event that is due now. With `when`, it then repeats on that schedule. */
    queue: (tag: string, when?: string) =>
      app.transact({ name: 'cron' }, async ({ schedule, now }) =>
        schedule.add({ tag, name: when ?? '', due: now(), data: when ? 'repeat' : 'delay' }),
      ),
  }
}
