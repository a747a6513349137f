import { expect, test } from 'vitest'
import { describeInBrowser, expectText, expectTexts, openFundPage, toOpenFund } from '../../../support/browser.ts'
import { DEADLINE, TestFund } from '../../../support/fund.ts'

const selectFiles = (page, files: Record<string, string | Uint8Array>) =>
  page
    .getByLabel('choose one')
    .setInputFiles(
      Object.entries(files).map(([name, bytes]) => ({ name, mimeType: 'text/plain', buffer: Buffer.from(bytes) })),
    )

describeInBrowser('the check view', () => {
  test('shows a verdict for each selected file, and submits none', async () => {
    const fund = new TestFund()
    const proposal = fund.propose({ withheld: true })
    const files = {
      'good.cbor': proposal.bytes,
      'early.cbor': fund.comment(proposal, { withheld: true }).bytes,
      '<b>cut.cbor': proposal.bytes.subarray(0, 50),
      'pointer.cbor': Buffer.from('version https://git-lfs.github.com/spec/v1\n'),
      'fund.zip': `PK\x03\x04${' '.repeat(2 << 20)}`,
      'ann.key': '{"format": "horae-ed25519-key"}',
      'empty.cbor': new Uint8Array(),
      'huge.cbor': new Uint8Array(3 << 20),
    }
    const { page, url, region } = await openFundPage(toOpenFund(fund), '#/check')
    await selectFiles(page, files)
    await expectText(region('good.cbor')).toMatch(new RegExp(`Not submitted It meets every rule.*${proposal.cid}`))
    await expectText(region('early.cbor')).toMatch(/Not submitted.*ref-missing/)
    await expectText(region('<b>cut.cbor')).toMatch(/Rejected.*malformed/)
    await expectText(region('pointer.cbor')).toMatch(/Rejected.*Git LFS pointer/)
    await expectText(region('fund.zip')).toMatch(/Rejected.*zip archive/)
    await expectText(region('ann.key')).toContain('secret key, so it was not sent')
    await expectText(region('empty.cbor')).toMatch(/Rejected.*malformed/)
    await expectText(region('huge.cbor')).toMatch(/too.large|413/)
    expect((await fetch(`${url}/api/draft/documents/${proposal.cid}`)).status).toBe(404)
  })

  test('submits a file on request, and lists those that are not accepted', async () => {
    const fund = new TestFund()
    fund.propose({ payload: { title: ['<b>'] } })
    const proposal = fund.propose({ withheld: true })
    const { page, url, region } = await openFundPage(toOpenFund(fund), '#/check')
    await selectFiles(page, {
      idea: Buffer.from(proposal.bytes).toString('hex'),
      final: fund.act(proposal, 'final', { withheld: true }).bytes,
    })
    await region('final').getByRole('button', { name: 'Submit' }).click()
    await expectText(region('final')).toMatch(/^finalPending/)

    const list = await openFundPage(url)
    await list.page.getByRole('link', { name: '1 pending' }).click()
    await expectTexts(list.page.locator('.unaccepted')).toEqual([
      expect.stringMatching(/^Pending Proposal submission actionref-missing/),
    ])
    await list.page.getByRole('link', { name: 'Rejected', exact: true }).click()
    await expectTexts(list.page.locator('.unaccepted')).toEqual([
      expect.stringMatching(/^Rejected Proposalpayload: .*title/),
    ])

    await region('idea').getByRole('button', { name: 'Submit' }).click()
    await expectTexts(page.locator('.verdicts .badge')).toEqual(['Accepted', 'Accepted'])
    expect(await page.getByRole('button', { name: 'Submit' }).count()).toBe(0)
  })

  test('never calls a document accepted that is too late to count', async () => {
    const fund = new TestFund()
    const final = fund.act(fund.propose(), 'final', { withheld: true })
    const { page, region } = await openFundPage(
      toOpenFund(fund, { deadlines: [{ name: 'close', at: new Date(DEADLINE) }] }),
      '#/check',
    )
    await selectFiles(page, { final: final.bytes })
    await expectText(region('final')).toMatch(
      /^finalToo late It has not been submitted.*too late for the deadline "close"/,
    )
    await page.getByRole('button', { name: 'Submit anyway' }).click()
    await expectText(region('final')).toMatch(/^finalToo late The fund has stored it.*does not count/)
  })

  test('checks a file that is dropped on any view', async () => {
    const fund = new TestFund()
    const { bytes } = fund.propose({ payload: { title: 7 }, withheld: true })
    const { page, region } = await openFundPage(toOpenFund(fund))
    const dataTransfer = await page.evaluateHandle(
      (bytes) => {
        const transfer = new DataTransfer()
        transfer.items.add(new File([new Uint8Array(bytes)], 'dropped.cbor'))
        return transfer
      },
      [...bytes],
    )
    await page.locator('h1').dispatchEvent('drop', { dataTransfer })
    await expectText(region('dropped.cbor')).toMatch(/Rejected.*payload.*title/)
    expect(page.url()).toMatch(/#\/check$/)
  })
})
