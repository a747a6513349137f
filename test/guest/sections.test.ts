import { beforeAll, expect, it } from 'vitest'
import { TestFund } from '../support/fund.ts'

const section = { $ref: '#/$defs/optionalSection' }
const inner = { properties: { plan: section } }
const DRAFT_07 = 'http://json-schema.org/draft-07/schema#'
const returnUnchanged = (value) => value
const nestValue = (depth, wrap, core) => (depth === 0 ? core : wrap(nestValue(depth - 1, wrap, core)))

/** Each case has the schema of property `a`, a function that wraps the section's parent as `a`, and extra keywords. */
const CASES = {
  'a pointer': [{ $ref: '#/$defs/inner' }, returnUnchanged],
  'an absolute reference': [
    { $ref: 'https://forms.test/f#/$defs/inner' },
    returnUnchanged,
    { $id: 'https://forms.test/f' },
  ],
  'an anchor': [{ $ref: '#there' }, returnUnchanged],
  allOf: [{ allOf: [{}, inner] }, returnUnchanged],
  anyOf: [{ anyOf: [{ type: 'null' }, inner] }, returnUnchanged],
  'oneOf, by reference': [{ oneOf: [{ $ref: '#/$defs/text' }, { $ref: '#/$defs/inner' }] }, returnUnchanged],
  additionalProperties: [{ properties: { own: {} }, additionalProperties: inner }, (x) => ({ own: {}, x })],
  patternProperties: [{ patternProperties: { '^x': inner } }, (x) => ({ other: {}, x })],
  items: [{ items: inner }, (value) => [value]],
  'items after prefixItems': [{ prefixItems: [{}], items: inner }, (value) => [{}, value]],
  prefixItems: [{ prefixItems: [inner] }, (value) => [value, {}]],
  "draft-07's list of items": [{ items: [inner] }, (value) => [value, {}], { $schema: DRAFT_07 }],
  additionalItems: [{ items: [{}], additionalItems: inner }, (value) => [{}, value], { $schema: DRAFT_07 }],
  'a definition that refers to itself': [{ $ref: '#/$defs/tree' }, (next) => ({ plan: {}, next })],
  '90 sections': [
    nestValue(90, (a) => ({ ...section, properties: { a } }), inner),
    (value) => nestValue(90, (a) => ({ a }), value),
  ],
}
const $defs = {
  optionalSection: { type: ['object', 'null'] },
  text: { type: 'string' },
  inner: { $anchor: 'there', type: 'object', ...inner },
  tree: { properties: { plan: section, next: { $ref: '#/$defs/tree' } } },
}

const outcomes = new Map()
beforeAll(async () => {
  const fund = new TestFund()
  const proposals = Object.entries(CASES).map(([caseName, [a, wrap, rest]]) => {
    const template = fund.template({ properties: { a }, $defs, ...rest })
    const caseProposals = [{ plan: {} }, { plan: null }, {}].map((value) =>
      fund.propose({ template, payload: { a: wrap(value) } }),
    )
    fund.act(caseProposals, 'final')
    return [caseName, caseProposals]
  })
  const [close] = (await fund.decide()).deadlines
  const statusById = new Map(close.proposals.map(({ id, status, reason }) => [id, reason ?? status]))
  for (const [caseName, caseProposals] of proposals)
    outcomes.set(
      caseName,
      caseProposals.map(({ id }) => statusById.get(id)),
    )
})

it.each(Object.keys(CASES))('a final proposal must fill an optional section behind %s', (caseName) => {
  expect(outcomes.get(caseName)).toEqual(['final', 'section-incomplete', 'section-incomplete'])
})
