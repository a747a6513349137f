import { expect, it } from 'vitest'
import {
  canCollaboratorSign,
  fillLinks,
  isMissingOnlyFillableLinks,
  ParametersIndex,
} from '../../../src/cli/doc/sign/links.ts'
import { TestDocuments } from '../../../src/testing.ts'

const documents = new TestDocuments({ now: () => Date.parse('2025-01-01') })
const [brand, campaign, category] = documents.setup
const proposal = documents.proposal('ann')

it.each([
  ['campaign-parameters-form-template', brand],
  ['category-parameters-form-template', campaign],
  ['proposal', category],
  ['presentation-template', brand],
  ['proposal-meta-template', undefined],
  ['brand-parameters', undefined],
])('fills in the parameters of a %s only if its type requires them', (type, expected) => {
  const { parameters } = fillLinks(type, {}, undefined, new ParametersIndex(documents.setup))
  expect(parameters?.[0]?.id).toBe(expected?.id)
})

it('suggests --fund only if it can fill in every missing link', () => {
  const withoutTemplate = documents.proposal('ann', {}, { template: undefined })
  const withoutRef = documents.comment('bob', proposal, {}, { ref: undefined, template: undefined })
  expect([proposal, withoutTemplate, withoutRef].map(isMissingOnlyFillableLinks)).toEqual([false, true, false])
})

it('lets a collaborator sign an action or a later proposal version, but no first version or comment', () => {
  const comment = documents.comment('bob', proposal)
  const cases = [
    documents.action(proposal, 'final'),
    documents.revise(proposal, {}),
    proposal,
    documents.revise(comment, {}),
  ]
  expect(cases.map(canCollaboratorSign)).toEqual([true, true, false, false])
})
