import { expect, it } from 'vitest'
import { member } from '../../examples/fund/publish.ts'
import { startFund, TestDocuments } from '../../src/testing.ts'
import { ana, ben, cho, formatVerdict, START, TestFund } from '../support/fund.ts'
import { createRegistration, createRoleKey, LONG_AGO, toRegistrationFile } from '../support/registry.ts'

const ROTATED = START + 3_600_000
const getFirstMessage = (report, file) => report.documents.find((item) => item.file === file).problems[0].message

it.each(['v1', 'v2'] as const)('a stolen key that was rotated out cannot hide a proposal (%s)', async (shape) => {
  const [fund, stolen, fresh] = [new TestFund(), createRoleKey(ana, 'stolen'), createRoleKey(ana, 'fresh')]
  fund.files.push(
    toRegistrationFile(
      'ana',
      createRegistration(
        ana,
        {
          3: [
            [LONG_AGO, stolen],
            [ROTATED, fresh],
          ],
        },
        shape,
      ),
    ),
  )
  const proposal = fund.propose({ by: stolen })
  const addAction = (action, by, rotation, arrived) =>
    fund.act(proposal, action, { by, as: { rotation }, arrived }).file
  const files = {
    justInTime: addAction('final', stolen, 0, ROTATED - 1),
    tooEarly: addAction('hide', fresh, 1, ROTATED - 1),
    // This action is dated before the rotation, but its arrival time selects the key.
    rotatedOut: addAction('hide', stolen, 0, ROTATED),
    renumbered: addAction('hide', stolen, 1, ROTATED),
    insideId: addAction('hide', ana, 1, ROTATED),
    wrongNumber: addAction('hide', fresh, 0, ROTATED),
    latest: fund.propose({ by: fresh, as: { rotation: 1 }, arrived: ROTATED }).file,
  }
  const report = await fund.decide({ registration: 'listed' })
  expect(Object.fromEntries(Object.entries(files).map(([name, file]) => [name, formatVerdict(report, file)]))).toEqual({
    justInTime: 'accepted',
    tooEarly: 'rejected: key-unknown',
    rotatedOut: 'rejected: key-unknown',
    renumbered: 'rejected: signature-bad',
    insideId: 'rejected: signature-bad',
    wrongNumber: 'rejected: key-unknown',
    latest: 'accepted',
  })
  expect(getFirstMessage(report, files.rotatedOut)).toContain('it was rotated out')
  expect(report.deadlines[0]!.proposals[0]).toMatchObject({ id: proposal.id, status: 'final' })
  expect(report.registrations).toEqual({ answers: 1, note: expect.stringContaining("the registry's word") })
})

it('selects among deleted, repeated, unreadable, future, listed and embedded keys', async () => {
  const fund = new TestFund()
  const [dee, eve, fay, gus, hal] = ['dee', 'eve', 'fay', 'gus', 'hal'].map(member) as any
  const [createKeyA, createKeyB, c509] = [
    (identity) => createRoleKey(identity, 'a'),
    (identity) => createRoleKey(identity, 'b'),
    { c509: '0x8b01' },
  ]
  const registrations = [
    createRegistration(ana, {
      3: [
        [0, createKeyA(ana)],
        [1, null],
      ],
    }),
    createRegistration(ben, {
      3: [
        [0, createKeyA(ben)],
        [1, createKeyA(ben)],
        [2, createKeyB(ben)],
        [3, createKeyB(ben)],
      ],
    }),
    createRegistration(cho, {
      3: [
        [0, createKeyA(cho)],
        [1, c509],
      ],
    }),
    createRegistration(dee, { 0: [[0, c509]], 3: [[0, createKeyA(dee)]] }),
    createRegistration(eve, {
      0: [
        [0, eve],
        [1, createKeyA(eve)],
      ],
    }),
    createRegistration(fay, { 3: [[ROTATED, createKeyA(fay)]] }),
    createRegistration(gus, {
      3: [
        [0, createKeyA(gus)],
        [1, createKeyB(gus)],
      ],
    }),
    { catalyst_id: hal.shortId, invalid: [] },
  ]
  fund.files.push(...registrations.map((registration, index) => toRegistrationFile(String(index), registration)))
  const cases = [
    [createKeyA(ana), 0, 'was deleted'],
    [createKeyA(ana), 1, 'was deleted'],
    [ana, 0, 'was deleted'],
    [createKeyA(ben), 1, 'rotated out'],
    [createKeyB(ben), 0, 'rotated out'],
    [createKeyB(ben), 1, ''],
    [createKeyB(ben), 3, ''],
    [createKeyB(ben), 4, 'latest registered rotation was 3'],
    [createKeyA(cho), 0, 'C509'],
    [createKeyA(dee), 0, 'C509'],
    [eve, 0, 'the key inside the ID was rotated out'],
    [createKeyA(fay), 0, 'registered only from'],
    [fay, 0, ''],
    [createKeyA(gus), 0, ''],
    [createKeyB(gus), 1, 'keys lists this role'],
    [hal, 0, ''],
  ] as const
  const proposals = cases.map(([by, rotation]) => fund.propose({ by, as: { rotation } }))
  const comments = [
    fund.comment(proposals[5]!, { by: eve }),
    fund.comment(proposals[5]!, { by: createKeyA(eve), as: { rotation: 1 } }),
  ]
  const report = await fund.decide({ keys: { [`${gus.shortId}/3/0`]: createKeyA(gus).publicKey } })
  for (const [index, [, , cause]] of cases.entries()) {
    expect([index, formatVerdict(report, proposals[index]!.file)]).toEqual([
      index,
      cause ? 'rejected: key-unknown' : 'accepted',
    ])
    if (cause) expect(getFirstMessage(report, proposals[index]!.file)).toContain(cause)
  }
  expect(comments.map(({ file }) => formatVerdict(report, file))).toEqual(['rejected: key-unknown', 'accepted'])
})

it('validates with 60,000 listed keys in less guest memory than their JSON takes', async () => {
  const key = createRoleKey(ana, 'listed')
  const others = Array.from({ length: 60_000 }, (_, index) => [
    `${'n'.repeat(90)}/${ben.publicKey}/3/${index}`,
    ben.publicKey,
  ])
  const keys = { ...Object.fromEntries(others), [`${ana.shortId}/3/0`]: key.publicKey }
  const fund = await startFund({ keys }, { limits: { memoryBytes: 10 << 20 } })
  try {
    const documents = new TestDocuments(fund)
    const proposal = documents.proposal(key)
    await fund.submit([...documents.setup, proposal])
    expect(await fund.verdict(proposal)).toMatchObject({ status: 'accepted' })
  } finally {
    await fund.close()
  }
})
