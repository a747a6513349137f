import { expect, test } from 'vitest'
import { describeInBrowser, expectText, expectTexts, openFundPage, toOpenFund } from '../../../support/browser.ts'
import { ana, ben, cho, TestFund } from '../../../support/fund.ts'
import { hasShared, readSharedJson } from '../../../support/shared.ts'

const getProposalHash = ({ id }: { id: string }) => `#/proposals/${id}`

describeInBrowser('the proposal view', () => {
  test('renders a proposal according to its form template', async () => {
    const fund = new TestFund()
    const template = fund.template({
      $defs: {
        prose: { type: 'string', contentMediaType: 'text/markdown', title: 'Story' },
        alias: { $ref: '#/$defs/prose' },
      },
      'x-order': ['zebra', 'absent', 'group'],
      properties: {
        zebra: {
          title: 'First',
          'x-order': ['typed'],
          properties: { story: { $ref: '#/$defs/alias' }, typed: { title: 'Typed' } },
        },
        group: {
          title: 'Group',
          properties: { flat: { title: 'Flattened', 'x-flatten': true, properties: { inner: { title: 'Inner' } } } },
        },
      },
    })
    const story = '**bold** &amp; `a<b`\n\n3. three\n\n| h |\n|---|\n| cell |'
    const payload = {
      title: 'Laid out',
      Beta: null,
      alphaList: [true, 1500],
      group: { flat: { inner: 'x' } },
      zebra: { story, typed: '**stars**' },
    }
    const proposal = fund.propose({ template, payload })
    const { page } = await openFundPage(toOpenFund(fund), getProposalHash(proposal))
    await expectTexts(page.locator('.sheet h2')).toEqual(['First', 'Group', 'Alpha list', 'Beta', 'Title'])
    await expectTexts(page.locator('.sheet h3')).toEqual(['Typed', 'Story', 'Inner'])
    await expectTexts(page.locator('.sheet :is(strong, code, ol[start="3"], td)')).toEqual([
      'bold',
      'a<b',
      'three',
      'cell',
    ])
    await expectText(page.locator('.markdown p').first()).toBe('bold & a<b')
    await expectTexts(page.locator('.sheet .plain')).toEqual(['**stars**', 'x', 'Yes', '1,500', 'Laid out'])
  })

  test.skipIf(!hasShared)('shows a Fund 15 proposal', async () => {
    const fund = new TestFund()
    const form = readSharedJson(
      'signed-doc/templates/forms/f15-proposal-0199802c-21b4-717d-9619-11357877f471.schema.json',
    )
    const payload = readSharedJson('signed-doc/templates/payloads/f15-app-proposal.json')
    const proposal = fund.propose({ template: fund.template(form), payload })
    const { page } = await openFundPage(toOpenFund(fund), getProposalHash(proposal))
    await expectTexts(page.locator('.sheet h2')).toEqual(form['x-order'].map((name) => form.properties[name].title))
    await expectText(page.locator('[data-pointer="/summary/budget/requestedFunds"] p')).toBe('250,000 ada')
    await expectTexts(page.locator('[data-pointer="/milestones"] .entry')).toHaveLength(3)
  })

  test('shows versions, and comments beside their section with moderation applied', async () => {
    const { page, region } = await openFundPage()
    await page.getByText('Offline signing kit').click()
    const budget = page.locator('[data-pointer="/budget"]')
    await expectText(budget.locator('.thread')).toContain('on version 1Does the budget cover an audit?')
    await expectText(budget.locator('.replies .comment')).toMatch(/\(author\).*It does now/)
    const [thread, field] = [
      await budget.locator('.thread').boundingBox(),
      await budget.locator('.part').first().boundingBox(),
    ]
    expect(thread!.x).toBeGreaterThan(field!.x + field!.width)
    await expectText(region('Comments')).toContain('A moderator hid this comment.')
    expect(await page.content()).not.toContain('Free tokens')

    await expectText(budget).toContain('95,000')
    await expectTexts(region('Versions').getByRole('link')).toEqual(['Version 2', 'Version 1'])
    await page.getByRole('link', { name: 'Version 1' }).click()
    await expectText(budget).toContain('85,000')

    await page.getByRole('link', { name: 'Fund', exact: true }).click()
    await page.locator('.row', { hasText: 'A moderator hid it' }).getByRole('link').click()
    await expectText(region('Where it stands')).toContain('Phishing')
    expect(await page.content()).not.toContain('free airdrop')
  })

  test('flattens a deep chain of replies, and pages through it', async () => {
    const fund = new TestFund()
    const proposal = fund.propose()
    const texts = Array.from({ length: 130 }, (_, index) => `Remark ${index}`)
    let reply
    for (const text of texts) reply = fund.comment(proposal, { reply, payload: { text } })
    const { page } = await openFundPage(toOpenFund(fund), getProposalHash(proposal))
    await expectTexts(page.locator('.comment .markdown')).toEqual(texts.slice(0, 100))
    await page.getByRole('button', { name: 'Show more comments' }).click()
    await expectTexts(page.locator('.comment .markdown')).toEqual(texts)
    const indents = await page
      .locator('.comment')
      .evaluateAll((all) => all.map((element) => element.getBoundingClientRect().x))
    expect(new Set(indents).size).toBe(4)
    expect(await page.getByText('Show more comments').isVisible()).toBe(false)
  })

  test('explains why a proposal is not final', async () => {
    const fund = new TestFund()
    const shared = fund.propose({ collaborators: [ben, cho] })
    for (const by of [ana, ben]) fund.act(shared, 'final', { by })
    const [idle, partial] = [fund.propose(), fund.propose({ payload: { title: 'No budget' } })]
    fund.act(partial, 'final')
    const { page, url, region } = await openFundPage(toOpenFund(fund), getProposalHash(shared))
    await expectTexts(page.getByRole('list', { name: 'Yet to sign' }).locator('li code')).toEqual([cho.shortId])
    await expectText(region('Where it stands')).toContain('until the deadline “close”, 1 Jan 2100')
    await page.goto(`${url}/${getProposalHash(idle)}`)
    await expectText(region('Where it stands')).toContain('The author must sign a final submission.')
    await page.goto(`${url}/${getProposalHash(partial)}`)
    await expectText(region('Where it stands')).toContain('A section that a final proposal needs is empty.')
    await page.goto(`${url}/${getProposalHash(fund.category)}`)
    await expectText(page.getByRole('alert')).toContain('404')
  })

  test('truncates at its limits, and links to the full payload', async () => {
    const fund = new TestFund()
    const proposal = fund.propose({ payload: { title: 'Long', rows: Array(5000).fill('row') } })
    fund.comment(proposal, { payload: { text: `${'> '.repeat(9000)}deep` } })
    const { page } = await openFundPage(toOpenFund(fund), getProposalHash(proposal))
    expect(await page.locator('.part').count()).toBe(2000)
    await expectText(page.locator('.comment')).toContain('> deep')
    await expectText(page.locator('main')).toContain('too large to show whole. Read it as JSON')
  })
})
