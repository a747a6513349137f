import { expect, it } from 'vitest'
import { createLiveDirectory } from '../../support/live-fund.ts'
import { startServer } from '../../support/serve.ts'

it.each([
  [[], 'x-forwarded-for', [/X-Forwarded-For header from 127\.0\.0\.1 was ignored.*add 127\.0\.0\.1 to --trust-proxy/]],
  [['--trust-proxy', '10.0.0.0/8'], 'x-forwarded-for', [/add 127\.0\.0\.1 to --trust-proxy/]],
  [[], 'forwarded', [/the Forwarded header.*--trust-proxy and make it send X-Forwarded-For/]],
  [['--trust-proxy', '127.0.0.1'], 'x-forwarded-for', []],
  [[], 'x-unrelated', []],
])('serve %j names --trust-proxy at most once for 20 requests with %s', async (flags, header, expected) => {
  const server = await startServer(createLiveDirectory().directory, '--rate-limit', '3', ...flags)
  for (let index = 0; index < 20; index++)
    await (await fetch(`${server.url}/api/draft/fund`, { headers: { [header]: `192.0.2.${index}` } })).text()
  const warnings = server.output.stderr.split('\n').filter((line) => line.includes('--trust-proxy'))
  expect(warnings).toEqual(expected.map((pattern) => expect.stringMatching(pattern)))
})
