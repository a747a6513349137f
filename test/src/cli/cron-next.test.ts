import { expect, it } from 'vitest'
import { runHorae } from '../../support/cli.ts'

const after = ['--after', '2025-01-15T10:17:00+01:00']

it('prints the next times in UTC, regardless of the local time zone', async () => {
  const run = await runHorae(['cron', 'next', '0 9 * * mon', '-n', '2', ...after], { env: { TZ: 'Asia/Tokyo' } })
  expect(run).toEqual({ status: 0, stdout: '2025-01-20T09:00:00Z\n2025-01-27T09:00:00Z\n', stderr: '' })
})

it('interprets a schedule in the time zone of --zone', async () => {
  const next = (zone: string) => runHorae(['cron', 'next', '@daily', '-n', '1', '--zone', zone, ...after])
  expect((await next('Asia/Tokyo')).stdout).toBe('2025-01-15T15:00:00Z\n')
  expect(await next('Tokyo')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('"Tokyo" is not an IANA zone'),
  })
})

it('accepts the schedule as five arguments, and prints JSON', async () => {
  const { stdout } = await runHorae(['cron', 'next', '30', '9', '*', '*', '*', '--count', '1', '--json', ...after])
  expect(JSON.parse(stdout)).toEqual({
    when: '30 9 * * *',
    after: '2025-01-15T09:17:00.000Z',
    next: ['2025-01-15T09:30:00.000Z'],
  })
})

it('starts from now and prints five times by default', async () => {
  const started = Date.now()
  const times = (await runHorae(['cron', 'next', '* * * * *'])).stdout.trim().split('\n').map(Date.parse)
  expect(times).toHaveLength(5)
  expect(times[0]).toBeGreaterThan(started)
  expect(times[0]).toBeLessThanOrEqual(Date.now() + 60_000)
})

it.each([
  [['0 0 31 2 *'], 1, 'never fires'],
  [['0 24 * * *'], 2, 'hour "24" is not within 0-23'],
  [['0', '9', 'docs', 'src', 'docs', 'src', 'docs', 'src'], 2, 'Put the schedule in quotes'],
  [['@daily', '-n', '0'], 2, '--count: "0"'],
  [['@daily', '--after', '2025-01-15T10:17:00'], 2, 'has no time zone'],
])('reports an error for %j', async (args, status, cause) => {
  expect(await runHorae(['cron', 'next', ...args])).toEqual({
    status,
    stdout: '',
    stderr: expect.stringContaining(cause),
  })
})
