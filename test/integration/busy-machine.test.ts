import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { startHorae } from '../support/cli.ts'
import { createStorePath } from '../support/events.ts'
import { runSql } from '../support/postgres.ts'
import { buildProbeGuest, parseTime, startProbe } from '../support/probe.ts'
import { createPostgresStore } from '../support/stores.ts'
import { createTempDirectory } from '../support/temp-directory.ts'

it.skipIf(process.platform === 'win32')(
  'time during which the host is suspended does not count toward the event timeout',
  async () => {
    const script = `{ init() { cron.delay(0n, 'a') },
    onCron() { for (const when of ['in a call', 'in the guest', 'in a call']) { callHost(when); spin(60) }; say('finished'); done(0) } }`
    const extension = join(createTempDirectory(), 'stop.mjs')
    writeFileSync(
      extension,
      `import { writeSync } from 'node:fs'
    const stop = () => { writeSync(1, 'stopping\\n'); process.kill(process.pid, 'SIGSTOP') }
    function call(_, request) {
      const [verb] = JSON.parse(request)
      if (verb === 'script') return ${JSON.stringify(JSON.stringify(script))}
      if (verb === 'in a call') stop()
      else setTimeout(stop, 25)
      return 'null'
    }
    export default { name: 'probe', imports: { 'test:probe/api': { call } } }`,
    )
    const host = startHorae([
      'run',
      await buildProbeGuest(),
      '--extension',
      extension,
      '--event-timeout',
      '700',
      '--store',
      createStorePath(),
    ])
    const resumeTimer = setInterval(() => host.child.kill('SIGCONT'), 1000)
    const { status, stdout, stderr } = await host.ended.finally(() => clearInterval(resumeTimer))
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' })
    expect(stdout.match(/stopping|finished/g)).toEqual(['stopping', 'stopping', 'stopping', 'finished'])
  },
)

it('time spent waiting for the store does not count toward the event timeout', async () => {
  const store = await createPostgresStore()
  let locked: Promise<unknown> | undefined
  const lock = async (_, { untimed }) => {
    locked ??= runSql(store, 'BEGIN; LOCK horae_items; SELECT pg_sleep(1.5); COMMIT')
    const lockQuery = `SELECT FROM pg_locks WHERE relation = 'horae_items'::regclass AND mode = 'AccessExclusiveLock'`
    let isUnlocked = false
    void locked.then(() => (isUnlocked = true))
    await untimed(async () => {
      while (!isUnlocked && (await runSql(store, lockQuery)).length === 0);
    })
  }
  const probe = await startProbe(`{ init() { cron.delay(0n, 'a') }, onCron() { callHost('lock'); get('key') } }`, {
    store,
    hostFunctions: { lock },
    limits: { eventTimeout: 500 },
  })
  await probe.runtime.advanceTo(parseTime('10:01:00'))
  expect([probe.events.length, probe.getHostLogs()]).toEqual([1, []])
})

it.each([
  ['one long wait', `callHost('sleep', 1500)`],
  ['endless short waits', `for (;;) callHost('sleep', 3)`],
  ['endless reads', `for (let n = 0; ; n++) get('key' + n)`],
])('a guest still times out in %s', async (_, code) => {
  const starting = startProbe(`{ init() { ${code} } }`, {
    hostFunctions: { sleep: (time) => sleep(time) },
    limits: { eventTimeout: 200 },
  })
  await expect(starting).rejects.toThrow('timed out: the guest exceeded the time limit of 200 ms')
})
