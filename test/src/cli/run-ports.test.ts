import { existsSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { runHorae, startHorae } from '../../support/cli.ts'
import { createStorePath } from '../../support/events.ts'
import { buildServiceGuest, startServiceProcess, startWebhook } from '../../support/service.ts'
import { waitUntil } from '../../support/wait.ts'

const HANDLERS = `
  init: () => (say('see http://docs.example'), true),
  onTimer({ attempt }) { throw new Error('attempt ' + attempt) }`

describe('horae run', () => {
  it('serves the app and the admin routes on separate ports, and completes an in-flight request after SIGTERM', async () => {
    const hook = await startWebhook((_, response) =>
      response.writeHead(503, { 'retry-after': '600', 'x-a': 'SECRET' }).end(),
    )
    const flags = [
      '--admin-port',
      '0',
      '--store',
      createStorePath(),
      '--allow-host',
      hook.url,
      '--attempts',
      '2',
      '--backoff',
      '1ms',
    ]
    const host = await startServiceProcess(await buildServiceGuest(HANDLERS), flags)
    const fetchText = async (url: string) =>
      fetch(url).then(async (response) => [response.status, await response.text()] as const)
    expect([host.url, host.admin]).toEqual(Array(2).fill(expect.stringMatching(/^http:\/\/127\.0\.0\.1:\d+$/)))
    expect(await fetchText(`${host.admin}/health`)).toEqual([200, '{"status":"ok","troubles":[]}'])
    for (const url of [`${host.url}/health`, `${host.url}/api/draft/metrics`, `${host.admin}/eval`])
      expect((await fetchText(url))[0]).toBe(404)

    await host.run(`timers.at('fails', 0, 'mine'); timers.every('daily', '@yearly', 'UTC', 'x'.repeat(5000))
      post('t', '${hook.url}/hook?SECRET', { headers: [['authorization', 'SECRET']] })`)
    const overview = await waitUntil(async () => {
      const body = JSON.parse((await fetchText(`${host.admin}/api/draft/operations`))[1])
      return body.deadLetters.length > 0 && body.outbox[0].tries > 0 && body
    })
    expect(overview).toMatchObject({
      app: 'service',
      timers: [{ name: 'daily', when: '@yearly', zone: 'UTC', data: `${'x'.repeat(2000)}...` }],
      outbox: [{ tag: 't', request: `POST ${hook.url}/hook`, tries: 1, last: 'status 503' }],
      deadLetters: [{ tag: 'fails', attempts: 2, data: '{"data":"mine","at":0}' }],
      late: [],
    })
    const metrics = (await fetchText(`${host.admin}/metrics`))[1]
    for (const line of ['dead_letters 1', 'timers 1', 'outbox_requests 1', 'entries 2', 'paused_tags 0'])
      expect(metrics).toContain(`\nhorae_${line}\n`)
    expect(metrics).toContain('_count{method="POST",route="app",status="200"} 1\n')
    expect((await fetchText(`${host.admin}/api/draft/health`))[1]).toContain('degraded')

    const slow = host.run(`say('begun'); spin(300); return 'whole'`)
    await waitUntil(() => host.output.stdout.includes('begun'))
    host.child.kill('SIGTERM')
    expect(await slow).toBe('whole')
    const { status, stdout, stderr } = await host.ended
    expect([status, stdout.split('\n')[2]]).toEqual([1, expect.stringContaining('see http://docs.example')])
    expect(JSON.stringify([overview, metrics, stdout, stderr])).not.toContain('SECRET')
  })

  it('with --json, prints its URL as a record, and keeps the app running for it', async () => {
    const host = startHorae(['run', await buildServiceGuest(), '--port', '0', '--json', '--store', createStorePath()])
    const record = JSON.parse(await waitUntil(() => /.*\n/.exec(host.output.stdout)?.[0]))
    expect(record).toMatchObject({ msg: 'listening', serves: 'app' })
    expect((await fetch(record.url)).status).toBe(404)
  })

  it.each([
    [['--allow-host', 'example.com'], /one origin, scheme:\/\/host:port.*"example.com"/],
    [['--env', 'HORAE_NO_SUCH'], /--env HORAE_NO_SUCH: this process has no such variable/],
    [['--port', '8123', '--admin-port', '8123'], /both 8123/],
    [['--port', '0', '--host', ''], /--host is empty/],
    [['--port', '0', '--from', '2030-01-01T00:00:00Z', '--until', '2030-01-02T00:00:00Z'], /needs the real clock/],
    [['--outbox-retry', '3600'], /with a unit/],
    [['--outbox-timeout', '0'], /timeout must be an integer from 1/],
    [['--attempts', '0'], /from 1 to/],
  ])('rejects %j before it opens the store', async (flags, expectedError) => {
    const store = createStorePath()
    const { status, stderr } = await runHorae(['run', await buildServiceGuest(), '--store', store, ...flags])
    expect([status, stderr, existsSync(store)]).toEqual([2, expect.stringMatching(expectedError), false])
  })

  it('rejects a port that is in use before init runs', async () => {
    const { port } = new URL((await startWebhook()).url)
    const run = await runHorae([
      'run',
      await buildServiceGuest(HANDLERS),
      '--store',
      createStorePath(),
      '--port',
      '0',
      '--admin-port',
      port,
    ])
    expect(run).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringContaining('choose another with --admin-port'),
    })
  })
})
