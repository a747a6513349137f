import type { ComponentSource } from '../../host/runtime/index.ts'
import { Field } from '../files/field.ts'
import { FUND_APP, FUND_COMPONENT } from '../fund/directory/app.ts'
import { parseSettings } from '../fund/directory/settings.ts'
import { testIdentity } from './documents.ts'
import { startApp, type TestApp, type TestOptions } from './test-app.ts'

/**
 * Starts the fund app that ships with Horae.
 *
 * @param fund The contents of `fund.json`. `admins` defaults to the `admin` of `TestDocuments`.
 * @param options As for `startApp`. `beside` lists components that receive each event after the fund app.
 * @example
 * const fund = await startFund({ deadlines: [{ name: 'close', at: '2030-02-01T00:00:00Z' }] })
 * const documents = new TestDocuments(fund)
 * await fund.submit([...documents.setup, documents.proposal('author')])
 */
export async function startFund(
  fund: object = {},
  { beside = [], ...options }: TestOptions & { beside?: readonly ComponentSource[] } = {},
): Promise<TestApp> {
  const json = JSON.parse(JSON.stringify({ admins: [testIdentity('admin').shortId], ...fund }))
  const { rules } = parseSettings(Field.json('the fund', json), 'test')
  return startApp([FUND_COMPONENT, ...beside], { name: FUND_APP, ...options, settings: rules })
}
