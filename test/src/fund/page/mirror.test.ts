import { copyFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import type { MirrorResponse } from '../../../../src/documents/mirror/status.ts'
import { describeInBrowser, expectText, expectTexts, openFundPage } from '../../../support/browser.ts'
import { createDeadlineSettings, createLiveDirectory } from '../../../support/live-fund.ts'
import { startServer } from '../../../support/serve.ts'
import { createTempDirectory } from '../../../support/temp-directory.ts'

describeInBrowser("a mirror's page", () => {
  test('shows agreement with a real origin, and disagreement as a persistent alert', async () => {
    const { directory } = createLiveDirectory(createDeadlineSettings(Date.now() + 3000))
    const origin = await startServer(directory)
    const copy = createTempDirectory()
    copyFileSync(join(directory, 'fund.json'), join(copy, 'fund.json'))
    const mirror = await startServer(copy, '--follow', origin.url)
    const { page, region } = await openFundPage(new URL(mirror.url).origin)
    const cells = (name: string) => region('Mirror').getByRole('table', { name }).getByRole('cell')

    await expectText(cells('Agreement').nth(1)).toBe('Agrees')
    const [{ digest }] = (await origin.get('/fund')).deadlines
    await expectTexts(cells('Agreement')).toEqual(['close', 'Agrees', digest, digest])
    await expectText(region('Mirror')).toContain(`This server copies ${origin.url}`)
    await expectText(region('Mirror')).toMatch(/Complete up to .* Lag: \d/)
    await expectText(cells('Peers').first()).toContain(origin.url)
    expect(await page.getByRole('alert').count()).toBe(0)

    // An honest origin neither disagrees nor rewrites, so this response is mocked.
    const json: MirrorResponse = {
      ...(await mirror.get('/mirror')),
      state: 'origin-rewrote',
      troubles: ['<b>fund.json</b> differs'],
      deadlines: [{ name: '<i>close</i>', digest, originDigest: '<u>other</u>', agreement: 'disagrees' }],
    }
    await page.route('**/api/draft/mirror', (route) => route.fulfill({ json }))
    await expectTexts(cells('Agreement')).toEqual(['<i>close</i>', 'Disagrees', digest, '<u>other</u>'])
    await expectText(region('Mirror')).toContain('<b>fund.json</b> differs')

    await page.route('**/api/draft/mirror', (route) => route.abort())
    await expectTexts(page.getByRole('alert')).toEqual([
      expect.stringMatching(/rewrote its log.*disagrees with its origin about: <i>close<\/i>/),
      expect.stringContaining('did not respond'),
    ])
  })

  test('is absent from a server that is not a mirror', async () => {
    const origin = await startServer(createLiveDirectory().directory)
    const { region, requests } = await openFundPage(new URL(origin.url).origin)
    expect(await region('Mirror').count()).toBe(0)
    expect(requests.filter((address) => address.endsWith('/api/draft/mirror'))).toEqual([])
  })
})
