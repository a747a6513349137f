import { expect, test } from 'vitest'
import { uuidV7 } from '../../../../src/signed-doc.ts'
import { describeInBrowser, expectText, expectTexts, openFundPage } from '../../../support/browser.ts'
import { runHorae } from '../../../support/cli.ts'
import { createLiveDirectory } from '../../../support/live-fund.ts'
import { writeFiles } from '../../../support/project.ts'
import { startServer } from '../../../support/serve.ts'
import { createSqliteStore } from '../../../support/stores.ts'

describeInBrowser('a poison document', () => {
  test('is named on the page, and listed once it is quarantined', async () => {
    const { directory, documents } = createLiveDirectory()
    const revocations = Array.from({ length: 10_000 }, (_, index) => uuidV7(index))
    const { cid, bytes } = documents.proposal('mallory', {}, { revocations })
    const store = await createSqliteStore()
    const { url } = await startServer(
      writeFiles(directory, { 'heavy.cbor': bytes }),
      '--store',
      store,
      '--memory-limit',
      '4',
    )
    const { page, region } = await openFundPage(url)
    await expectText(page.getByRole('alert')).toContain(`${cid} blocks all later documents`)
    expect((await runHorae(['fund', 'set-aside', cid, '--store', store, '--reason', '<b>heavy</b>'])).status).toBe(0)
    await expectText(region('Set aside by the operator')).toMatch(new RegExp(`${cid}.*<b>heavy</b>`))
    await expectTexts(page.getByRole('alert')).toEqual([])
  })
})
