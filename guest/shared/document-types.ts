// The table of document types: their `type` values, signers, links and payloads.
import { BALLOT_CDDL, CHECKPOINT_CDDL, CONTEST_SCHEMA, DELEGATION_SCHEMA } from './contest-schemas.ts'
import { PRESENTATION_SCHEMA, SUBMISSION_SCHEMA } from './schemas.ts'

type ParametersTypeName = `${'brand' | 'campaign' | 'category' | 'contest'}-parameters`
type TemplatedTypeName = ParametersTypeName | 'proposal' | 'proposal-comment' | 'rep-profile' | 'rep-nomination'

/** The name of a document type, such as `proposal-comment`. */
export type TypeName =
  | TemplatedTypeName
  | `${TemplatedTypeName}-form-template`
  | `${'proposal' | 'proposal-comment'}-meta-template`
  | `${'proposal' | 'comment'}-moderation-action`
  | 'proposal-submission-action'
  | 'presentation-template'
  | 'contest-delegation'
  | 'contest-ballot'
  | 'contest-ballot-checkpoint'

export const LINK_FIELDS = ['ref', 'template', 'reply', 'parameters'] as const
export type LinkField = (typeof LINK_FIELDS)[number]
export type ExtraField = 'section' | 'collaborators' | 'revocations' | 'chain'

export interface LinkRule {
  /** The types that the field may reference. */
  targetTypes: readonly TypeName[]
  allowsMultiple?: true
  /** `true` if the field is always optional, or else the layouts in which it is optional. */
  optional?: true | { array?: true; flat?: true }
  /** The field is allowed only in the layouts whose `type` is an array. */
  arrayOnly?: true
}

interface TypeDefinition {
  /** The header's `type`: one UUID, or `[first,second]` for a type that only the array layouts have. */
  uuid: string
  /** The header's `type` in revisions 0.0.2 and 0.0.3. */
  array?: string
  /** The role number that must sign, or `admin` for any of the fund's admins. */
  signer: number | 'admin'
  /** Each signer must be an author or collaborator of the documents in `ref`. */
  ownedThroughRef?: true
  /** A header field that is in neither `links` nor `extraFields` is not allowed. */
  links: Readonly<Partial<Record<LinkField, LinkRule>>>
  extraFields?: readonly ExtraField[]
  /** The allowed content types. Defaults to JSON only. */
  contentTypes?: readonly [string, ...string[]]
  /** The payload is itself a JSON Schema. */
  isForm?: true
  /** The JSON Schema that a JSON payload must satisfy. */
  schema?: string
  /** The CDDL that a CBOR payload must satisfy. */
  cddl?: string
  /** Overrides the default limit on the payload's size. */
  maxPayloadBytes?: number
  /** Both the time in `ver` and the arrival time must be within the contest's window. */
  requiresOpenContest?: true
  /** A document of this type can change a proposal's status at a deadline. */
  affectsDecision?: true
}

export interface DocumentType extends TypeDefinition {
  name: TypeName
  /** The name in problem messages, such as `Proposal Comment`. */
  label: string
  contentTypes: readonly [string, ...string[]]
  /** The content type of a new document: the first of `contentTypes`. */
  contentType: string
}

/** The header members that identify a document's type and layout. */
interface HeaderLayout {
  docType: string
  flat: boolean
}

export const JSON_TYPE = 'application/json'
export const SCHEMA_TYPE = 'application/schema+json'
export const CBOR_TYPE = 'application/cbor'

/** The payload limit of types whose payload is a few words or numbers. */
export const MAX_SHORT_PAYLOAD_BYTES = 256 * 1024

/** The parameters types that can be a proposal's scope. */
const SCOPE_TYPES: readonly TypeName[] = ['brand-parameters', 'campaign-parameters', 'category-parameters']

/** The older header keys for `parameters`, and the only type that each may reference. */
export const SCOPE_KEYS: Readonly<Record<string, TypeName>> = {
  brand_id: 'brand-parameters',
  campaign_id: 'campaign-parameters',
  category_id: 'category-parameters',
}

// The UUIDs that the older layouts combine into array types.
const PROPOSAL = '7808d2ba-d511-40af-84e8-c0d1625fdfdc'
const COMMENT = 'b679ded3-0e7c-41ba-89f8-da62a17898ea'
const TEMPLATE = '0ce8ab38-9258-4fbc-a62e-7faa6e58318f'
const ACTION = '5e60e623-ad02-4a1b-a1ac-406db978ee48'
const MODERATION = 'a5d232b8-5e03-4117-9afd-be32b878fcdd'
const CONTEST = '788ff4c6-d65a-451f-bb33-575fe056b411'
const SUBMISSION = '78927329-cfd9-4ea1-9c71-0e019b126a65'

function formatArrayType(...uuids: string[]): string {
  return `[${uuids.join(',')}]`
}

/** Creates the rule of a `parameters` field that the older layouts may omit. */
function createScopeRule(targetTypes: readonly TypeName[]): LinkRule {
  return { targetTypes, optional: { array: true, flat: true } }
}

function defineForm(uuid: string, scopeTypes?: readonly TypeName[], metaTemplate?: TypeName): TypeDefinition {
  const links = {
    parameters: scopeTypes && createScopeRule(scopeTypes),
    template: metaTemplate && ({ targetTypes: [metaTemplate], optional: true, arrayOnly: true } as const),
  }
  return { uuid, signer: 'admin', links, contentTypes: [SCHEMA_TYPE, JSON_TYPE], isForm: true }
}

function defineParameters(
  uuid: string,
  arrayUuid: string,
  form: TypeName,
  parentTypes?: readonly TypeName[],
): TypeDefinition {
  return {
    uuid,
    array: formatArrayType(arrayUuid),
    signer: 'admin',
    links: {
      parameters: parentTypes && { targetTypes: parentTypes },
      template: { targetTypes: [form], optional: true },
    },
    extraFields: ['collaborators', 'revocations'],
  }
}

function defineModeration(uuid: string, targetUuid: string, targetType: TypeName): TypeDefinition {
  const array = formatArrayType(ACTION, targetUuid, MODERATION)
  const links = { ref: { targetTypes: [targetType] } }
  return { uuid, array, signer: 0, links, maxPayloadBytes: MAX_SHORT_PAYLOAD_BYTES }
}

const CONTEST_LINK: LinkRule = { targetTypes: ['contest-parameters'] }

const DEFINITIONS: Record<TypeName, TypeDefinition> = {
  proposal: {
    uuid: PROPOSAL,
    array: formatArrayType(PROPOSAL),
    signer: 3,
    links: { template: { targetTypes: ['proposal-form-template'] }, parameters: createScopeRule(SCOPE_TYPES) },
    extraFields: ['collaborators', 'revocations'],
    affectsDecision: true,
  },
  'proposal-comment': {
    uuid: COMMENT,
    array: formatArrayType(COMMENT, PROPOSAL),
    signer: 0,
    links: {
      ref: { targetTypes: ['proposal'] },
      template: { targetTypes: ['proposal-comment-form-template'] },
      reply: { targetTypes: ['proposal-comment'], optional: true },
      parameters: createScopeRule(SCOPE_TYPES),
    },
    extraFields: ['section', 'revocations'],
  },
  'proposal-submission-action': {
    uuid: ACTION,
    array: formatArrayType(ACTION, PROPOSAL, SUBMISSION),
    signer: 3,
    ownedThroughRef: true,
    links: {
      ref: { targetTypes: ['proposal'], allowsMultiple: true },
      parameters: { targetTypes: SCOPE_TYPES, optional: { flat: true } },
    },
    schema: SUBMISSION_SCHEMA,
    maxPayloadBytes: MAX_SHORT_PAYLOAD_BYTES,
    affectsDecision: true,
  },
  'proposal-moderation-action': {
    ...defineModeration('a552451a-8e5b-409d-83a0-21eac26bbf8c', PROPOSAL, 'proposal'),
    affectsDecision: true,
  },
  'comment-moderation-action': defineModeration('84a4b502-3b7e-47fd-84e4-6fee08794bd7', COMMENT, 'proposal-comment'),
  'brand-parameters': defineParameters(
    '3e4808cc-c86e-467b-9702-d60baa9d1fca',
    'ebcabeeb-5bc5-4f95-91e8-cab8ca724172',
    'brand-parameters-form-template',
  ),
  'campaign-parameters': defineParameters(
    '0110ea96-a555-47ce-8408-36efe6ed6f7c',
    '5ef32d5d-f240-462c-a7a4-ba4af221fa23',
    'campaign-parameters-form-template',
    ['brand-parameters'],
  ),
  'category-parameters': defineParameters(
    '48c20109-362a-4d32-9bba-e0a9cf8b45be',
    '818938c3-3139-4daa-afe6-974c78488e95',
    'category-parameters-form-template',
    ['campaign-parameters'],
  ),
  'contest-parameters': {
    ...defineParameters(CONTEST, CONTEST, 'contest-parameters-form-template', SCOPE_TYPES),
    schema: CONTEST_SCHEMA,
    maxPayloadBytes: MAX_SHORT_PAYLOAD_BYTES,
  },
  'proposal-form-template': {
    ...defineForm(TEMPLATE, SCOPE_TYPES, 'proposal-meta-template'),
    array: formatArrayType(TEMPLATE, PROPOSAL),
  },
  'proposal-comment-form-template': {
    ...defineForm('0b8424d4-ebfd-46e3-9577-1775a69d290c', SCOPE_TYPES, 'proposal-comment-meta-template'),
    array: formatArrayType(TEMPLATE, COMMENT, PROPOSAL),
  },
  'proposal-meta-template': defineForm(formatArrayType(TEMPLATE, TEMPLATE, PROPOSAL), SCOPE_TYPES),
  'proposal-comment-meta-template': defineForm(formatArrayType(TEMPLATE, TEMPLATE, COMMENT, PROPOSAL), SCOPE_TYPES),
  'brand-parameters-form-template': defineForm('fd3c1735-80b1-4eea-8d63-5f436d97ea31'),
  'campaign-parameters-form-template': defineForm('7e8f5fa2-44ce-49c8-bfd5-02af42c179a3', ['brand-parameters']),
  'category-parameters-form-template': defineForm('65b1e8b0-51f1-46a5-9970-72cdf26884be', ['campaign-parameters']),
  'contest-parameters-form-template': defineForm('08a1e16d-354d-4f64-8812-4692924b113b', SCOPE_TYPES),
  'presentation-template': {
    uuid: 'cb99b9bd-681a-49d8-9836-89107c02e8ef',
    signer: 'admin',
    links: { parameters: { targetTypes: SCOPE_TYPES } },
    contentTypes: [SCHEMA_TYPE],
    schema: PRESENTATION_SCHEMA,
  },
  'rep-profile': {
    uuid: '0f2c86a2-ffda-40b0-ad38-23709e1c10b3',
    signer: 1,
    links: {
      template: { targetTypes: ['rep-profile-form-template'] },
      parameters: { targetTypes: ['brand-parameters'] },
    },
    extraFields: ['revocations'],
  },
  'rep-profile-form-template': defineForm('564cbea3-44d3-4303-b75a-d9fdda7e5a80', ['brand-parameters']),
  'rep-nomination': {
    uuid: 'bf9abd97-5d1f-4429-8e80-740fea371a9c',
    signer: 1,
    ownedThroughRef: true,
    links: {
      ref: { targetTypes: ['rep-profile'] },
      template: { targetTypes: ['rep-nomination-form-template'] },
      parameters: CONTEST_LINK,
    },
    extraFields: ['revocations'],
  },
  'rep-nomination-form-template': defineForm('431561a5-9c2b-4de1-8e0d-78eb4887e35d', ['contest-parameters']),
  'contest-delegation': {
    uuid: '764f17fb-cc50-4979-b14a-b213dbac5994',
    signer: 0,
    links: { ref: { targetTypes: ['rep-nomination'], allowsMultiple: true }, parameters: CONTEST_LINK },
    extraFields: ['revocations'],
    schema: DELEGATION_SCHEMA,
    maxPayloadBytes: MAX_SHORT_PAYLOAD_BYTES,
    requiresOpenContest: true,
  },
  'contest-ballot': {
    uuid: 'de1284b8-8533-4f7a-81cc-ff4bde5ef8d0',
    signer: 0,
    links: { ref: { targetTypes: ['proposal'], allowsMultiple: true }, parameters: CONTEST_LINK },
    extraFields: ['revocations'],
    contentTypes: [CBOR_TYPE],
    cddl: BALLOT_CDDL,
    requiresOpenContest: true,
  },
  'contest-ballot-checkpoint': {
    uuid: '58608925-bda3-47df-b39a-ae0d0a1dd6ed',
    signer: 'admin',
    links: { ref: { targetTypes: ['contest-ballot'], allowsMultiple: true }, parameters: CONTEST_LINK },
    extraFields: ['chain'],
    contentTypes: [CBOR_TYPE],
    cddl: CHECKPOINT_CDDL,
    maxPayloadBytes: 8 * 1024 * 1024,
  },
}

export const DOCUMENT_TYPES = Object.fromEntries(
  Object.entries(DEFINITIONS).map(([name, definition]) => {
    const label = name.replaceAll('-', ' ').replace(/\b\w/g, (initial) => initial.toUpperCase())
    const { contentTypes = [JSON_TYPE] } = definition
    return [name, { ...definition, name, label, contentTypes, contentType: contentTypes[0] }]
  }),
) as Readonly<Record<TypeName, DocumentType>>

const TYPES_BY_HEADER_VALUE = new Map<string, DocumentType>()
for (const type of Object.values(DOCUMENT_TYPES))
  TYPES_BY_HEADER_VALUE.set(type.uuid, type).set(type.array ?? type.uuid, type)

/** Looks up a type by a header's `type` in any layout. */
export function findDocumentType(headerType: string): DocumentType | undefined {
  return TYPES_BY_HEADER_VALUE.get(headerType)
}

/** Looks up a type by its name, or by a header's `type` in any layout. */
export function getTypeInfo(type: string): DocumentType | undefined {
  return Object.hasOwn(DOCUMENT_TYPES, type) ? DOCUMENT_TYPES[type as TypeName] : findDocumentType(type)
}

/**
 * Returns the name of a document's type, or undefined if the type is unknown.
 * @param type The `type` of a document in any layout.
 * @example typeName(readDocument(bytes).type) // 'proposal-comment'
 */
export function typeName(type: string): TypeName | undefined {
  return findDocumentType(type)?.name
}

/** Returns the same label for every layout of a type. The label of an unknown type is `docType` itself. */
export function getTypeLabel({ docType }: { docType: string }): string {
  return findDocumentType(docType)?.label ?? docType
}

/** Returns true for brand, campaign and category parameters. */
export function isScope(name: TypeName | undefined): boolean {
  return name !== undefined && SCOPE_TYPES.includes(name)
}

function hasArrayType({ docType }: HeaderLayout): boolean {
  return docType.startsWith('[')
}

/** Returns the rule for `field`, or undefined if `type` does not allow the field in the layout of `header`. */
export function getLinkRule(type: DocumentType, header: HeaderLayout, field: LinkField): LinkRule | undefined {
  const rule = type.links[field]
  return rule?.arrayOnly && !hasArrayType(header) ? undefined : rule
}

/** Returns true if a document in the layout of `header` must have the field that `rule` describes. */
export function isLinkRequired(rule: LinkRule | undefined, header: HeaderLayout): boolean {
  if (!rule || rule.optional === true) return false
  return !((rule.optional?.flat && header.flat) || (rule.optional?.array && hasArrayType(header)))
}

export function hasJsonPayload({ payload, contentType }: { payload: string; contentType?: string }): boolean {
  return payload === 'readable' && (contentType === JSON_TYPE || contentType === SCHEMA_TYPE)
}
