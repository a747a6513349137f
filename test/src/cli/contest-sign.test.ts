import { expect, it } from 'vitest'
import { buildDocument, uuidV7 } from '../../../src/signed-doc.ts'
import { runHorae } from '../../support/cli.ts'
import { writeFiles } from '../../support/project.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

it('signs CBOR payloads from JSON or hex, and links checkpoints into a chain', async () => {
  const cwd = writeFiles(createTempDirectory(), {
    'vote.json':
      '{"0": [0, 4294967296], "k": {"$map": [[[{"$bytes": "ff"}], {"$undefined": true}]]}, "t": {"$tag": [7, {"$int": "-9007199254740993"}]}}',
    'bad.json': '{"a": [{"$bytes": "f"}]}',
    'point.hex': 'a0\n',
  })
  const sign = (...args: string[]) => runHorae(['doc', 'sign', '--key', 'key', ...args], { cwd })
  await runHorae(['key', 'new', 'key'], { cwd })
  await sign('vote.json', '--type', 'contest-ballot', '-o', 'ballot')
  await sign('point.hex', '--type', 'contest-ballot-checkpoint', '--ref', 'ballot', '-o', 'first')
  await sign('point.hex', '--update', 'first', '--close-chain', '-o', 'last')
  const [ballot, first, last] = JSON.parse(
    (await runHorae(['doc', 'inspect', 'ballot', 'first', 'last', '--json'], { cwd })).stdout,
  )
  expect(ballot.payload).toBe(`{0: [0, 4294967296], "k": {[h'ff']: undefined}, "t": 7(-9007199254740993)}`)
  expect([first.chain, last.chain]).toEqual([
    { height: 0 },
    { height: -1, previous: { id: first.id, ver: first.ver, cid: first.cid } },
  ])
  expect((await sign('point.hex', '--update', 'last', '-o', 'more')).stderr).toContain('has closed its chain')
  expect((await sign('bad.json', '--type', 'contest-ballot', '-o', 'bad')).stderr).toContain(
    'bad.json: /a/0: {"$bytes":"f"} is none of',
  )
})

it.each(['contest-ballot', 'contest-delegation'])('never reorders the targets of a %s', (type) => {
  const [early, late] = [1, 2].map((time) => uuidV7(time)).map((id) => ({ id, ver: id }))
  const build = (ref) => buildDocument({ type, ref, payload: null })
  expect(build([early, late]).ref).toMatchObject([early, late])
  expect(() => build([late, early])).toThrow(`${early.id}, ${late.id}`)
  expect(() => build([early, early, late])).toThrow('must be sorted')
})
