const JSON_SCHEMA_DRAFT = 'https://json-schema.org/draft/2020-12/schema'

export const SUBMISSION_ACTIONS = ['final', 'draft', 'hide'] as const
export const MODERATION_ACTIONS = ['hide', 'disqualify', 'restore'] as const

export type SubmissionAction = (typeof SUBMISSION_ACTIONS)[number]
export type ModerationAction = (typeof MODERATION_ACTIONS)[number]

export const SUBMISSION_SCHEMA = JSON.stringify({
  $schema: JSON_SCHEMA_DRAFT,
  type: 'object',
  required: ['action'],
  properties: { action: { enum: SUBMISSION_ACTIONS } },
  additionalProperties: false,
})

/** The specification's schema requires three properties that it also forbids. This schema requires the allowed ones. */
export const PRESENTATION_SCHEMA = JSON.stringify({
  $schema: JSON_SCHEMA_DRAFT,
  type: 'object',
  required: ['name', 'requiredDocs', 'layout', 'template'],
  properties: {
    name: { enum: ['draft-proposal-summary', 'proposal-contest-summary'] },
    requiredDocs: { type: 'array', uniqueItems: true, items: { type: 'string', format: 'uuid' } },
    layout: { type: 'object' },
    template: { type: 'string' },
    css: { type: 'string' },
    title: { type: 'string' },
    description: { type: 'string' },
  },
  additionalProperties: false,
})

/** Creates a JSON Schema that matches any object whose `action` property equals `action`. */
export function createActionSchema(action: string): string {
  return JSON.stringify({ type: 'object', required: ['action'], properties: { action: { const: action } } })
}
