import { expect, it, onTestFinished } from 'vitest'
import { HostileFund } from '../support/hostile-fund.ts'
import { SEED } from '../support/random.ts'

it('no document at the limits fails an event, or prevents a valid proposal from becoming final', async () => {
  const fund = await HostileFund.start(SEED, 200)
  onTestFinished(() => fund.app.close())
  const statuses = new Set()
  for (let sent = 0; sent < 80; sent++) {
    const document = fund.next()
    statuses.add(await fund.send(document))
    expect(JSON.stringify(await fund.app.verdict(document)).length, document.label).toBeLessThan(20_000)
  }
  expect(await fund.finish()).toEqual({ status: 'final', failures: [] })
  expect([...statuses].filter((status) => status !== 'pending').sort()).toEqual(['accepted', 'rejected'])
})
