import { expect, test } from 'vitest'
import { member } from '../../../../examples/fund/publish.ts'
import { describeInBrowser, expectText, expectTexts, openFundPage, toOpenFund } from '../../../support/browser.ts'
import { ana, ben, COMPLETE, cho, TestFund } from '../../../support/fund.ts'

describeInBrowser('a proposal’s collaborators', () => {
  test('are confirmed by an action on any version, left out after a hide, and otherwise invited', async () => {
    const fund = new TestFund()
    const [dee, eve, fay] = ['dee', 'eve', 'fay'].map(member) as any
    fund.add({
      type: 'category-parameters',
      id: fund.category.id,
      parameters: fund.campaign,
      payload: { title: 'Water' },
    })
    const first = fund.propose({ collaborators: [ben, cho, dee, fay] })
    fund.act(first, 'draft', { by: ben })
    fund.act(first, 'final', { by: cho })
    fund.act(first, 'hide', { by: dee })
    const second = fund.revise(first, { collaborators: [ben, cho, dee, eve], payload: COMPLETE })
    fund.act(second, 'hide', { by: cho })
    fund.act(second, 'final', { by: dee })
    fund.act(second, 'final')
    const { page, url } = await openFundPage(toOpenFund(fund), `#/proposals/${first.id}`)
    const getListItems = (name: string) => page.getByRole('list', { name }).getByRole('listitem')
    await expectTexts(getListItems('Yet to sign')).toEqual(
      [`${ben.shortId} Confirmed`, `${eve.shortId} Invited`].sort(),
    )
    await expectTexts(getListItems('Collaborators who signed')).toEqual([`${dee.shortId} Confirmed`])
    const text = await page.locator('main').textContent()
    expect(text).toContain('Not listed, at their own wish: 1 collaborator')
    expect(text).not.toContain(cho.shortId)
    await expectText(page.locator('main > header')).toContain('in Water')

    await page.getByRole('link', { name: 'Version 1' }).click()
    await expectTexts(getListItems('Its collaborators')).toEqual([
      ...[ben, dee].map(({ shortId }) => `${shortId} Confirmed`).sort(),
      `${fay.shortId} Invited`,
    ])
    await page.goto(url)
    await expectText(page.locator('.row .muted')).toMatch(/^Water · /)
  })

  test('include whoever really revoked a version', async () => {
    const fund = new TestFund()
    const collaborators = [ben]
    const [first, fullyRevoked] = [fund.propose({ collaborators }), fund.propose({ collaborators })]
    for (const by of [ben, ana]) fund.revise(first, { by, collaborators, revocations: [first.ver] })
    fund.revise(fullyRevoked, { by: ben, revocations: true })
    const { page, url, region } = await openFundPage(toOpenFund(fund), `#/proposals/${first.id}?ver=${first.ver}`)
    await expectText(page.locator('main')).toContain(`revoked by a collaborator, ${ben.shortId}`)
    await page.goto(`${url}/#/proposals/${fullyRevoked.id}`)
    await expectText(region('Where it stands')).toContain(`Revoked by ${ben.shortId}`)
    expect(await page.locator('main').textContent()).not.toMatch(/author revoked/)
  })
})
