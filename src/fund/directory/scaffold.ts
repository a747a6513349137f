// The initial files of a new fund.
import { buildDocument, type DocumentDraft, signDocument } from '../../../host/formats/document/build/index.ts'
import { type Identity, type SignedDocument, uuidV7 } from '../../../host/formats/document/index.ts'
import { formatInstant } from '../../files/instant.ts'
import { formatJsonFile } from '../../files/json.ts'

export interface ScaffoldOptions {
  name: string
  admin: Identity
  moderators: string[]
  deadline: number
}

type ScaffoldFile = [path: string, contents: string | Uint8Array]

const SCHEMA_DIALECT = 'https://json-schema.org/draft/2020-12/schema'
const MARKDOWN = { type: 'string', contentMediaType: 'text/markdown', maxLength: 20_000 }

const PROPOSAL_FORM = {
  $schema: SCHEMA_DIALECT,
  title: 'Proposal',
  type: 'object',
  properties: {
    title: { title: 'Title', type: 'string', minLength: 1, maxLength: 200 },
    summary: { title: 'Summary', ...MARKDOWN },
    budget: {
      title: 'Budget',
      type: 'object',
      properties: { requestedFunds: { title: 'Funds requested', type: 'integer', minimum: 0 } },
    },
  },
  required: ['title'],
  'x-order': ['title', 'summary', 'budget'],
}
const COMMENT_FORM = {
  $schema: SCHEMA_DIALECT,
  title: 'Comment',
  type: 'object',
  properties: { content: { title: 'Your comment', minLength: 1, ...MARKDOWN } },
  required: ['content'],
}

/** Sample payloads for users to edit and sign. */
const SAMPLES: Readonly<Record<string, object>> = {
  proposal: {
    title: 'A well for the village',
    summary: 'We will dig it by spring.',
    budget: { requestedFunds: 15_000 },
  },
  comment: { content: 'How deep will it be?' },
  final: { action: 'final' },
  draft: { action: 'draft' },
  'proposal-form': PROPOSAL_FORM,
}

/** fund.json is last, so that an interrupted write leaves no valid fund directory. */
export function createScaffoldFiles({ name, admin, moderators, deadline }: ScaffoldOptions): ScaffoldFile[] {
  // The timestamps are 1 ms apart and in the past, so that the documents are validated in this order, and before any
  // that are signed later.
  let time = Date.now() - 5
  const sign = (draft: DocumentDraft): SignedDocument =>
    signDocument(buildDocument({ ...draft, ver: uuidV7(time++) }), admin)
  const brand = sign({ type: 'brand-parameters', payload: { title: name } })
  const campaign = sign({ type: 'campaign-parameters', payload: { title: `${name}, first round` }, parameters: brand })
  const documents = {
    brand,
    campaign,
    category: sign({ type: 'category-parameters', payload: { title: 'General' }, parameters: campaign }),
    'proposal-form': sign({ type: 'proposal-form-template', payload: PROPOSAL_FORM, parameters: brand }),
    'comment-form': sign({ type: 'proposal-comment-form-template', payload: COMMENT_FORM, parameters: brand }),
  }
  const deadlines = [{ name: 'submission', at: formatInstant(deadline) }]
  return [
    ...Object.entries(documents).map(([file, { bytes }]): ScaffoldFile => [`${file}.cbor`, bytes]),
    ...Object.entries(SAMPLES).map(([file, json]): ScaffoldFile => [`samples/${file}.json`, formatJsonFile(json)]),
    ['fund.json', formatJsonFile({ name, admins: [admin.shortId], moderators, deadlines })],
  ]
}
