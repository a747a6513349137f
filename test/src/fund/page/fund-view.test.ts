import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { createExampleFund } from '../../../../examples/fund/scenario.ts'
import {
  describeInBrowser,
  expectText,
  expectTexts,
  FAR_FUTURE,
  openFundPage,
  toOpenFund,
} from '../../../support/browser.ts'
import { ana, TestFund } from '../../../support/fund.ts'

describeInBrowser('the fund view', () => {
  test('shows the decided deadlines, the chart and the spreadsheet', async () => {
    const { page, url, region } = await openFundPage()
    await expectTexts(page.locator('.deadline h3')).toEqual(['developer tools', 'community'])
    await expectText(region('Deadlines')).toContain('14 Mar 2025, 12:00:00 UTCDecided: 2 final, 2 draft, 1 revoked')
    await expectTexts(region('Proposals by status').getByRole('row')).toEqual([
      'Final4',
      'Draft5',
      'Hidden2',
      'Disqualified1',
      'Revoked1',
    ])
    await expectText(region('Proposals by status')).not.toContain('Provisional')
    const widths = await page
      .locator('.bar')
      .evaluateAll((bars) => bars.map((bar) => bar.getBoundingClientRect().width))
    expect(widths.map((width) => Math.round((5 * width) / widths[1]))).toEqual([4, 5, 2, 1, 1])
    const { deadlines } = await (await fetch(`${url}/api/draft/fund`)).json()
    await expectTexts(page.locator('.deadline code')).toEqual(deadlines.map(({ digest }) => digest))

    const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Download CSV').click()])
    expect(readFileSync(await download.path(), 'utf8')).toContain('Offline signing kit for light wallets')
  })

  test('marks the statuses as provisional before the deadline', async () => {
    const { region } = await openFundPage(toOpenFund(new TestFund()))
    await expectText(region('Proposals by status')).toContain('Provisional')
  })

  test("counts down by the server's clock when the browser's is wrong", async () => {
    const { page } = await openFundPage(toOpenFund(new TestFund()))
    await page.clock.setSystemTime('2099-12-30T00:00:00Z')
    await page.reload()
    const shown = (await page.getByRole('timer').textContent())!
    const days = Number(/^([\d,]+) days \d\d:\d\d:\d\d left$/.exec(shown)![1].replace(',', ''))
    expect(Math.abs(days - (Date.parse(FAR_FUTURE) - Date.now()) / 86_400_000)).toBeLessThan(1.1)
    await expectText(page.getByRole('timer')).not.toBe(shown)
  })

  test('searches, filters and pages on the server, and restores its state from the URL', async () => {
    const fund = new TestFund()
    const titles = Array.from({ length: 60 }, (_, index) => `Plan ${index} ${index % 20 ? 'road' : 'R&D bridge'}`)
    const proposals = titles.map((title) => fund.propose({ payload: { title, budget: {} } }))
    fund.act(proposals[20], 'final')
    const { page } = await openFundPage(toOpenFund(fund))
    const rows = page.locator('.row a')
    await expectTexts(rows).toEqual(titles.slice(0, 24))
    await page.getByRole('button', { name: 'Next' }).click()
    await expectTexts(rows).toEqual(titles.slice(24, 48))
    await rows.first().click()
    await expectText(page.locator('h1')).toBe(titles[24])
    await page.goBack()
    await expectTexts(rows).toEqual(titles.slice(24, 48))

    await page.getByRole('searchbox').fill('r&d')
    await expectTexts(rows).toEqual([titles[0], titles[20], titles[40]])
    await page.getByLabel('Status', { exact: true }).selectOption('final')
    await expectTexts(rows).toEqual([titles[20]])
    await page.getByRole('searchbox').fill('tunnel')
    await expectText(page.getByRole('status')).toBe('No proposal matches.')
    await page.evaluate(() => location.assign('#/?page=99&status=nonsense'))
    await expectTexts(rows).toEqual(titles.slice(48))
  })

  test('shows a document that arrives while it is open', async () => {
    const fund = new TestFund()
    const { bytes } = fund.propose({ by: ana, withheld: true })
    const { page, url } = await openFundPage(toOpenFund(fund))
    await expectText(page.getByRole('status')).toBe('No proposals yet.')
    await fetch(`${url}/api/v1/document`, {
      method: 'PUT',
      headers: { 'content-type': 'application/cbor' },
      body: Buffer.from(bytes),
    })
    await expectTexts(page.locator('.row a')).toEqual(['A proposal'])
  })

  test("shows the fund's template for drafts, and the contest card for what is decided final", async () => {
    const { page, requests } = await openFundPage()
    await expectTexts(page.locator('.deadline code')).toHaveLength(2)
    expect(requests.filter((address) => address.includes('/cards/'))).toEqual([])
    await page.getByRole('button', { name: 'Cards' }).click()
    const draft = page.getByTitle('Card: Fuzzer for on-chain validators')
    await draft.scrollIntoViewIfNeeded()
    await expectText(draft.contentFrame().locator('.ask')).toMatch(/ada over \d+ months/)
    const final = page.getByTitle('Card: Offline signing kit for light wallets')
    expect(await final.getAttribute('src')).toContain('name=proposal-contest-summary')
    await expectText(final.contentFrame().locator('body')).toContain('95,000')
    for (const [frame, title, status] of [
      [draft, 'Fuzzer for on-chain validators', /\bdraft\b/gi],
      [final, 'Offline signing kit for light wallets', /\bfinal\b/gi],
    ] as const) {
      const shown = `${await frame.contentFrame().locator('body').innerText()}\n${await frame.locator('..').innerText()}`
      expect([shown.split(title).length - 1, shown.match(status)?.length], shown).toEqual([1, 1])
    }
  })

  test('works by keyboard alone', async () => {
    const { page } = await openFundPage()
    const tabTo = async (selector: string) => {
      for (let presses = 0; (await page.locator(`${selector}:focus`).count()) === 0; presses++) {
        expect(presses).toBeLessThan(20)
        await page.keyboard.press('Tab')
      }
    }
    await tabTo('[type=search]')
    await page.keyboard.type('fuzzer')
    await expectTexts(page.locator('.row a')).toHaveLength(1)
    await tabTo('.row a')
    await page.keyboard.press('Enter')
    await expectText(page.locator('h1:focus')).toBe('Fuzzer for on-chain validators')
    await tabTo('[href="#/check"]')
    await page.keyboard.press('Enter')
    await expectText(page.locator('h1:focus')).toBe('Check or submit a document')
    await tabTo('[type=file]')
  })

  test('fits a phone in every view, and follows the dark setting', async () => {
    const { page, url } = await openFundPage(createExampleFund(), '', {
      viewport: { width: 320, height: 640 },
      colorScheme: 'dark',
    })
    const proposal = await page.getByText('Offline signing kit').getAttribute('href')
    for (const hash of ['#/', '#/?view=cards', proposal, '#/check', '#/operations']) {
      await page.goto('about:blank')
      await page.goto(`${url}/${hash}`)
      await page.locator('.panel').first().waitFor()
      expect(await page.evaluate(() => document.documentElement.scrollWidth), hash!).toBe(320)
    }
    const background = () => page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)))
    expect(await background()).toBeLessThan(50)
    await page.emulateMedia({ colorScheme: 'light' })
    expect(await background()).toBeGreaterThan(200)
  })
})
