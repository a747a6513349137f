import { expect, it } from 'vitest'
import { Field } from '../../../../src/files/field.ts'
import { parseSettings } from '../../../../src/fund/directory/settings.ts'
import { ana } from '../../../support/fund.ts'

const OFF_CURVE = Buffer.from([2, ...Array(31).fill(0)]).toString('base64url')

function parseKeyList(count: number, last: string) {
  const keys = Array.from({ length: count }, (_, index) => [
    `${ana.shortId}/3/${index}`,
    index < count - 1 ? ana.publicKey : last,
  ])
  return parseSettings(Field.json('fund.json', { admins: [], keys: Object.fromEntries(keys) }), '').rules.keys
}

it('checks that keys are on the curve in a list of up to 2,000, and only their format in a longer list', () => {
  expect(() => parseKeyList(2000, OFF_CURVE)).toThrow(/3\/1999.*not a point on the Ed25519 curve/)
  expect(parseKeyList(2001, OFF_CURVE)[`${ana.shortId}/3/2000`]).toBe(OFF_CURVE)
  expect(() => parseKeyList(2001, ana.publicKey.slice(1))).toThrow(/3\/2000.*43 base64url characters/)
})
