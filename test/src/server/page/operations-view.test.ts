import { expect, onTestFinished, test } from 'vitest'
import { createAdmin } from '../../../../src/server/admin.ts'
import { startListening, stopListening } from '../../../../src/server/listen.ts'
import type { OperationsResponse } from '../../../../src/server/overview.ts'
import { describeInBrowser, expectText, expectTexts, openFundPage, toOpenFund } from '../../../support/browser.ts'
import { TestFund } from '../../../support/fund.ts'
import { startLiveService, startWebhook } from '../../../support/service.ts'
import { waitUntil } from '../../../support/wait.ts'

describeInBrowser('the operations view', () => {
  test('lists the schedules, and has no form controls', async () => {
    const fund = new TestFund()
    fund.comment(fund.propose({ withheld: true }))
    const { page, region } = await openFundPage(toOpenFund(fund), '#/operations')
    await expectText(region('Schedules')).toContain('sweep')
    await expectText(region('Schedules').getByRole('row', { name: 'deadline/' })).toContain('1 Jan 2100, 00:00:00 UTC')
    await expectText(region('Dead letters')).toContain('No event has failed permanently.')
    expect(await page.locator('main :is(button, input, form)').count()).toBe(0)
  })

  test('on an admin port, lists timers, the outbox, dead letter data and paused tags, as text', async () => {
    const hook = await startWebhook()
    const { app, run } = await startLiveService(`onTimer() { throw new Error('no') }`, {
      retries: { attempts: 1 },
      sender: { allow: [hook.url] },
    })
    await app.pause('<b>held</b>')
    await run(`timers.at('dies', 0, '<i>lost</i>'); timers.every('<i>t</i>', '@yearly', 'Asia/Tokyo', '<img src=x>')
      post('<b>held</b>', '${hook.url}/hook?SECRET', { headers: [['a', 'SECRET']] })`)
    await waitUntil(() => app.countDeadLetters())
    const { server } = await createAdmin(app, () => {})
    onTestFinished(() => stopListening(server))
    const { page, region } = await openFundPage(await startListening(server, { port: 0, host: '127.0.0.1' }))
    await expectText(region('Timers')).toMatch(/<i>t<\/i>31 Dec \d+, 15:00:00 UTC@yearly in Asia\/Tokyo<img src=x>/)
    await expectText(region('Outbox')).toContain(`<b>held</b>POST ${hook.url}/hookContext`)
    await expectText(region('Dead letters')).toContain('"data":"<i>lost</i>"')
    await expectText(region('Paused tags')).toContain('<b>held</b>')
    expect(await page.content()).not.toContain('SECRET')
  })

  test('lists late events and dead letters as text', async () => {
    const { page, region } = await openFundPage(toOpenFund(new TestFund()))
    // A healthy fund has neither, so this response is mocked.
    const event = { extension: 'cron', tag: '<i>tag</i>', name: 'tick', due: '2025-01-02T03:04:05Z', attempts: 3 }
    const letter = {
      ...event,
      id: 'ab12',
      failedAt: event.due,
      message: '<b>boom</b>',
      detail: 'at main.js:1',
      data: '"once"',
    }
    const json: OperationsResponse = {
      app: 'fund',
      schedules: [],
      timers: [],
      outbox: [],
      paused: [],
      late: [event],
      deadLetters: [letter],
    }
    await page.route('**/api/draft/operations', (route) => route.fulfill({ json }))
    await page.getByRole('link', { name: 'Operations' }).click()
    await expectTexts(region('Late events').getByRole('cell')).toEqual([
      '<i>tag</i>',
      'cron tick',
      '2 Jan 2025, 03:04:05 UTC',
      '3',
    ])
    await expectText(region('Dead letters')).toMatch(/ab12.*<b>boom<\/b>.*at main.js:1/)
  })
})
