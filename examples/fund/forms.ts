// The example fund's templates. The forms are JSON Schemas whose `x-` keywords guide display.
const DRAFT: string = 'https://json-schema.org/draft/2020-12/schema'

const DEFINITIONS: object = {
  section: { type: 'object', additionalProperties: false },
  sectionOptional: { type: ['object', 'null'], additionalProperties: false },
  line: { type: 'string', contentMediaType: 'text/plain', pattern: '^[^\\n]*$' },
  markdown: { type: 'string', contentMediaType: 'text/markdown' },
}

function createField(kind: 'line' | 'markdown', title: string, maxLength: number): object {
  return { $ref: `#/$defs/${kind}`, title, minLength: 1, maxLength }
}

function createSection(kind: 'section' | 'sectionOptional', title: string, properties: Record<string, object>): object {
  const names = Object.keys(properties)
  return { $ref: `#/$defs/${kind}`, title, properties, required: names, 'x-order': names }
}

/** `milestones` may be empty in a draft but not in a final proposal. `partners` may always be empty. */
export const PROPOSAL_FORM: object = {
  $schema: DRAFT,
  title: 'Proposal',
  $defs: DEFINITIONS,
  type: 'object',
  additionalProperties: false,
  properties: {
    setup: createSection('section', 'Setup', {
      title: { ...createSection('section', 'Title', { title: createField('line', 'Title', 80) }), 'x-flatten': true },
    }),
    summary: createSection('section', 'Summary', {
      problem: createField('markdown', 'What is the problem?', 8000),
      solution: createField('markdown', 'What will you do about it?', 8000),
    }),
    budget: createSection('section', 'Budget', {
      requestedFunds: { title: 'Funds requested, in ada', type: 'integer', minimum: 15_000, maximum: 200_000 },
      months: { title: 'Duration, in months', type: 'integer', minimum: 2, maximum: 12 },
    }),
    milestones: createSection('sectionOptional', 'Milestones', {
      plan: createField('markdown', 'What is delivered when?', 8000),
    }),
    partners: {
      ...createSection('sectionOptional', 'Partners', {
        organisations: createField('markdown', 'Who else takes part?', 2000),
      }),
      'x-final-optional': true,
    },
  },
  required: ['setup', 'summary', 'budget'],
  'x-order': ['setup', 'summary', 'budget', 'milestones', 'partners'],
}

export const COMMENT_FORM: object = {
  $schema: DRAFT,
  title: 'Comment',
  $defs: DEFINITIONS,
  type: 'object',
  additionalProperties: false,
  properties: {
    comment: createSection('section', 'Comment', { content: createField('markdown', 'Your comment', 2000) }),
  },
  required: ['comment'],
}

export const PARAMETERS_FORM: object = {
  $schema: DRAFT,
  title: 'Parameters',
  $defs: DEFINITIONS,
  type: 'object',
  additionalProperties: false,
  properties: { title: createField('line', 'Name', 80), description: createField('markdown', 'Purpose', 2000) },
  required: ['title'],
}

export const SUMMARY_CARD: object = {
  name: 'draft-proposal-summary',
  title: 'Proposal card',
  requiredDocs: ['7808d2ba-d511-40af-84e8-c0d1625fdfdc'],
  layout: {},
  template: [
    '<article class="card">',
    '  <h3>{{proposal.setup.title.title}}</h3>',
    '  <p>{{proposal.summary.solution}}</p>',
    '  <p class="ask">{{proposal.budget.requestedFunds}} ada over {{proposal.budget.months}} months</p>',
    '</article>',
  ].join('\n'),
  css: '.card h3 { margin: 0 0 0.5em } .ask { font-weight: 600 }',
}

export interface Pitch {
  title: string
  problem: string
  solution: string
  ada: number
  months: number
  /** Null leaves the section empty. */
  milestones: string | null
}

/** A payload for `PROPOSAL_FORM`. */
export function createProposalPayload({ title, problem, solution, ada, months, milestones }: Pitch): object {
  return {
    setup: { title: { title } },
    summary: { problem, solution },
    budget: { requestedFunds: ada, months },
    milestones: milestones === null ? null : { plan: milestones },
    partners: null,
  }
}
