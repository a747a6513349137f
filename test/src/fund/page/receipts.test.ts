import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { describeInBrowser, expectText, openFundPage, toOpenFund } from '../../../support/browser.ts'
import { TestFund } from '../../../support/fund.ts'

describeInBrowser('a fund with a limit and a key', () => {
  test('warns of a final that is over the limit, and offers receipts', async () => {
    const fund = new TestFund()
    fund.act(fund.propose(), 'final')
    const second = fund.propose()
    const final = fund.act(second, 'final', { withheld: true })
    const { page, url, region } = await openFundPage(toOpenFund(fund, { finalsPerAuthor: 1 }), '#/check')
    const expectReceiptOf = async ({ cid }) => {
      const download = page.waitForEvent('download')
      await page.getByRole('link', { name: 'Save the signed receipt' }).click()
      expect(String(Buffer.from(readFileSync(await (await download).path(), 'utf8'), 'base64url'))).toContain(cid)
    }
    await page
      .getByLabel('choose one')
      .setInputFiles({ name: 'f.cbor', mimeType: 'text/plain', buffer: Buffer.from(final.bytes) })
    await page.getByRole('button', { name: 'Submit' }).click()
    await expectReceiptOf(final)
    await page.goto(`${url}/#/`)
    await expectText(region('Too many final proposals')).toMatch(
      /1 proposal is submitted, but over the limit.*may have 1 final proposal/,
    )
    await page.goto(`${url}/#/proposals/${second.id}`)
    await expectText(region('Where it stands')).toContain('It will not count unless the author takes one of those back')
    await expectReceiptOf(second)
  })
})
