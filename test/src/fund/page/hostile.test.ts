import { expect, test } from 'vitest'
import { SUMMARY_CARD } from '../../../../examples/fund/forms.ts'
import {
  describeInBrowser,
  expectText,
  expectTexts,
  openFundPage,
  serveFund,
  startConnectionRecorder,
  toOpenFund,
} from '../../../support/browser.ts'
import { TestFund } from '../../../support/fund.ts'

const createHostileMarkup = (url: string) => `"><img src=${url}/img onerror=alert(1)><script>alert(2)</script>`

describeInBrowser('hostile content', () => {
  // Without the policy too, so that neither defence hides a hole in the other.
  test.each([false, true])('titles, forms and Markdown stay text (policy off: %s)', async (bypassCSP) => {
    const outside = await startConnectionRecorder()
    const title = createHostileMarkup(outside.url)
    const story = [
      title,
      `<iframe src="${outside.url}/frame"></iframe>`,
      `![pixel](${outside.url}/pixel) [web](${outside.url}/web) [mail](mailto:a@b.invalid)`,
      '[a](javascript:alert(3)) [b](JaVa&#115;cript:alert(4)) [c](data:text/html,x) [d](/api/docs) <javascript:alert(5)>',
      '[e][ref] &lt;script&gt;alert(6)&lt;/script&gt;',
      '[ref]: vbscript:x',
    ].join('\n\n')
    const fund = new TestFund()
    const template = fund.template({ properties: { story: { title, contentMediaType: 'text/markdown' } } })
    const proposal = fund.propose({ template, payload: { title, story, [title]: title, constructor: 'own' } })
    fund.comment(proposal, { payload: { text: story } })
    fund.moderate(proposal, 'restore', { payload: { action: 'restore', reason: title } })
    const settings = { name: title, deadlines: [{ name: '<img src=x>', at: '2100-01-01T00:00:00Z' }] }
    const { page } = await openFundPage(toOpenFund(fund, settings), '', { bypassCSP })
    const injected = page.locator('main :is(img, script, iframe, [onerror])')
    await expectTexts(page.locator('h1, .row a')).toEqual([title, title])
    expect(await injected.count()).toBe(0)

    await page.locator('.row a').click()
    await expectText(page.locator('[data-pointer="/story"] h2')).toBe(title)
    for (const container of [page.locator('[data-pointer="/story"] .markdown'), page.locator('.comment')]) {
      await expectText(container).toContain(title)
      await expectText(container).toContain('<script>alert(6)</script>')
      const links = await container
        .locator('a')
        .evaluateAll((all: HTMLAnchorElement[]) => all.map(({ href, rel }) => [href, rel]))
      const allowed = [`${outside.url}/pixel`, `${outside.url}/web`, 'mailto:a@b.invalid']
      expect(links).toEqual(allowed.map((href) => [href, 'noopener noreferrer nofollow']))
    }
    expect(await injected.count()).toBe(0)
    await page.waitForLoadState('networkidle')
    expect(outside.received).toEqual([])
  })

  test.each([false, true])('a presentation template runs and fetches nothing (policy off: %s)', async (bypassCSP) => {
    const outside = await startConnectionRecorder()
    const { url } = outside
    const title = createHostileMarkup(url)
    const template = `<p class="mine">{{{proposal.title}}}</p>
      <script>document.body.append('script ran'); fetch('${url}/script')</script>
      <img src="${url}/img" onerror="alert(1)"><svg onload="alert(2)"><image href="${url}/svg"/></svg>
      <link rel="preconnect" href="${url}"><link rel="stylesheet" href="${url}/link">
      <meta http-equiv="refresh" content="0;url=${url}/refresh"><iframe src="${url}/frame"></iframe>
      <video poster="${url}/poster"></video><p style="background: url(${url}/inline)">styled</p>
      <a href="${url}/away" target="_top">leave</a>`
    const css = `@import "${url}/import"; .mine { color: rgb(1, 2, 3) } body { background: u\\72l(${url}/css) }
      </style><img src="${url}/breakout">`
    const fund = new TestFund()
    fund.add({ type: 'presentation-template', parameters: fund.campaign, payload: { ...SUMMARY_CARD, template, css } })
    fund.propose({ payload: { title } })
    const { page } = await openFundPage(toOpenFund(fund), '#/?view=cards', { bypassCSP })
    const frame = page.locator('iframe')
    await frame.scrollIntoViewIfNeeded()
    expect(await frame.getAttribute('sandbox')).toBe('')
    const card = frame.contentFrame()
    await expectText(card.locator('.mine')).toBe(title)
    expect(await card.locator('.mine').evaluate((mine) => getComputedStyle(mine).color)).toBe('rgb(1, 2, 3)')
    await card.getByText('leave').click()
    expect(await card.locator('body').innerText()).not.toContain('script ran')
    await page.waitForLoadState('networkidle')
    expect(outside.received).toEqual([])
  })

  test("the page's policy blocks injected markup", async () => {
    const outside = await startConnectionRecorder()
    const { page, requests } = await openFundPage(await serveFund(toOpenFund(new TestFund())))
    const violated = await page.evaluate(
      (html) =>
        new Promise((done) => {
          const directives = new Set()
          addEventListener('securitypolicyviolation', ({ effectiveDirective }) => {
            if (directives.add(effectiveDirective).size === 2) done([...directives].sort())
          })
          document.body.insertAdjacentHTML('beforeend', html)
        }),
      createHostileMarkup(outside.url),
    )
    expect(violated).toEqual(['img-src', 'script-src-attr'])
    expect(outside.received).toEqual([])
    // The browser reports a request that it blocked, too.
    requests.length = 0
  })
})
