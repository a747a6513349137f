import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { findRevokers, isRevoked, toRevokes } from '../../../guest/shared/revocations.ts'

it('the revoker is the first of the consecutive versions, up to the latest, that revoke a version', async () => {
  const revocations = fc.oneof(
    fc.constant(undefined),
    fc.constant({ tag: 'all' as const }),
    fc.subarray(['0', '1', '2', '3']).map((val) => ({ tag: 'versions' as const, val })),
  )
  await fc.assert(
    fc.property(fc.array(revocations, { maxLength: 6 }), (lists) => {
      const versions = lists.map((revocations, index) => ({ ver: String(index), revokes: toRevokes(revocations) }))
      const expected = versions.flatMap((version) => {
        const lastKeptIndex = lists.findLastIndex((list) => !(list?.tag === 'all' || list?.val.includes(version.ver)))
        const revoker = version.revokes === true ? version : versions[lastKeptIndex + 1]
        return revoker ? [[version.ver, revoker] as const] : []
      })
      expect(findRevokers(versions)).toEqual(new Map(expected))
      const revokedVers = versions.filter((version) => isRevoked(version, versions.at(-1)!)).map(({ ver }) => ver)
      expect(revokedVers).toEqual(expected.map(([ver]) => ver))
    }),
    { seed: 17, numRuns: 500 },
  )
})
