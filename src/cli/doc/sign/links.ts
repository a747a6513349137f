// Fills in the required `parameters` and `template` links that the flags of `doc sign` omit.
import { existsSync } from 'node:fs'
import {
  DOCUMENT_TYPES,
  type DocumentType,
  getTypeInfo,
  isLinkRequired,
  LINK_FIELDS,
  type LinkField,
} from '../../../../guest/shared/document-types.ts'
import { listScopeChain } from '../../../../guest/shared/scope.ts'
import { HoraeError } from '../../../../host/errors.ts'
import {
  findTitle,
  type Reference,
  readJsonPayload,
  type SignedDocument,
  type TypeName,
  typeName,
} from '../../../../host/formats/document/index.ts'
import { readDocumentFile } from '../../../documents/files/document.ts'

export type Links = Partial<Record<LinkField, readonly Reference[]>>

const FILLABLE_FIELDS: readonly LinkField[] = ['parameters', 'template']
const MAX_LISTED_DOCUMENTS = 20

/** Returns the types that `field` may reference, or undefined if a new document of `type` does not require it. */
function getRequiredTargets(type: DocumentType | undefined, field: LinkField): readonly TypeName[] | undefined {
  const rule = type?.links[field]
  return type && isLinkRequired(rule, { docType: type.uuid, flat: false }) ? rule?.targetTypes : undefined
}

/** The types of the documents that links are filled in with. */
export const SETUP_TYPES: readonly TypeName[] = [
  ...new Set(
    Object.values(DOCUMENT_TYPES).flatMap((type) =>
      FILLABLE_FIELDS.flatMap((field) => getRequiredTargets(type, field) ?? []),
    ),
  ),
]

/** Returns true if `document` lacks required links, and `--fund` could fill in all of them. */
export function isMissingOnlyFillableLinks(document: SignedDocument): boolean {
  const type = getTypeInfo(document.type)
  const missing = LINK_FIELDS.filter((field) => document[field].length === 0 && getRequiredTargets(type, field))
  return missing.length > 0 && missing.every((field) => FILLABLE_FIELDS.includes(field))
}

/** Returns true if a collaborator may sign `document`, so that a newer collaborator list could authorize a signer. */
export function canCollaboratorSign({ type, id, ver }: SignedDocument): boolean {
  const { ownedThroughRef, extraFields = [] } = getTypeInfo(type) ?? {}
  return ownedThroughRef ?? (ver !== id && extraFields.includes('collaborators'))
}

function readTitle(document: SignedDocument): string | undefined {
  return findTitle(readJsonPayload(document))
}

/** The latest version of each of a fund's parameters and forms. */
export class ParametersIndex {
  readonly #latest = new Map<string, SignedDocument>()

  constructor(documents: readonly SignedDocument[]) {
    this.add(documents)
  }

  add(documents: readonly SignedDocument[]): void {
    for (const document of documents.toSorted((a, b) => (a.ver < b.ver ? -1 : 1)))
      this.#latest.set(document.id, document)
  }

  filterByType(types: readonly (TypeName | undefined)[]): SignedDocument[] {
    return [...this.#latest.values()].filter(
      ({ type, revocations }) => revocations !== true && types.includes(typeName(type)),
    )
  }

  /** Returns the IDs of `scope` and its ancestors, nearest first. */
  getScopeChain(scope: Reference | undefined): string[] {
    return listScopeChain(scope, ({ id }) => this.#latest.get(id)?.parameters[0])
  }

  /** Finds the one document whose ID or title is `name`, the value of `--template` or `--parameters`. */
  findByName(name: string, flag: 'template' | 'parameters'): SignedDocument {
    const requested = name.trim().toLowerCase()
    const all = this.filterByType(SETUP_TYPES.filter((type) => type.endsWith(`-${flag}`)))
    const found = all.filter((item) => item.id === requested || readTitle(item)?.toLowerCase() === requested)
    if (found.length > 0) return requireSingle(found, flag)
    const message = `--${flag} ${name} is not a file, nor the ID or title of one of the fund's documents:`
    throw new HoraeError('not-found', message + formatDocumentList(all), { field: `--${flag}`, value: name })
  }
}

function formatDocumentList(documents: readonly SignedDocument[]): string {
  const lines = documents
    .slice(0, MAX_LISTED_DOCUMENTS)
    .map((document) => `\n  ${document.id}  ${(readTitle(document) ?? typeName(document.type))?.replace(/\s+/g, ' ')}`)
  const omittedCount = documents.length - lines.length
  return lines.join('') + (omittedCount > 0 ? `\n  and ${omittedCount} more` : '')
}

/** Throws unless there is exactly one candidate, because a guess could put a proposal under the wrong deadline. */
function requireSingle(found: readonly SignedDocument[], flag: LinkField): SignedDocument {
  const field = `--${flag}`
  if (found.length === 1) return found[0] as SignedDocument
  if (found.length === 0) {
    const advice = 'if the fund is being served, pass its URL to --fund'
    throw new HoraeError('not-found', `the fund has no accepted document for ${field}; ${advice}`, { field })
  }
  const message = `give ${field} the file, id or title of one of these:${formatDocumentList(found)}`
  throw new HoraeError('bad-usage', message, { field })
}

/** Selects the narrowest parameters within the scope of `template`, or the widest for a presentation template. */
function selectParameters(
  index: ParametersIndex,
  type: DocumentType,
  targetTypes: readonly TypeName[],
  template: SignedDocument | undefined,
): SignedDocument {
  const templateScopeId = template?.parameters[0]?.id
  const scopes = index
    .filterByType(targetTypes)
    .filter((scope) => !templateScopeId || index.getScopeChain(scope).includes(templateScopeId))
  const scopeIds = new Set(scopes.map(({ id }) => id))
  const parentIds = new Set(scopes.map(({ parameters }) => parameters[0]?.id))
  // A presentation template in the widest scope also applies to every scope below it.
  const candidates = scopes.filter(({ id, parameters }) =>
    type.name === 'presentation-template' ? !scopeIds.has(parameters[0]?.id ?? '') : !parentIds.has(id),
  )
  return requireSingle(candidates, 'parameters')
}

/** Selects the form in the nearest scope that has one, starting from `scope`. */
function selectForm(
  index: ParametersIndex,
  formTypes: readonly TypeName[],
  scope: Reference | undefined,
): SignedDocument {
  const forms = index.filterByType(formTypes)
  const levels = [...index.getScopeChain(scope), undefined].map((id) =>
    forms.filter(({ parameters }) => parameters[0]?.id === id),
  )
  return requireSingle(levels.find((level) => level.length > 0) ?? [], 'template')
}

/** Reads the linked documents. With `index`, `--template` and `--parameters` also accept an ID or a title. */
export function readLinkFlags(
  flags: Partial<Record<LinkField, string[]>>,
  index: ParametersIndex | undefined,
): Partial<Record<LinkField, SignedDocument[]>> {
  const resolveNames = (flag: 'template' | 'parameters'): SignedDocument[] | undefined =>
    flags[flag]?.map((name) => (index && !existsSync(name) ? index.findByName(name, flag) : readDocumentFile(name)))
  return {
    ref: flags.ref?.map((path) => readDocumentFile(path)),
    reply: flags.reply?.map((path) => readDocumentFile(path)),
    template: resolveNames('template'),
    parameters: resolveNames('parameters'),
  }
}

/** Returns true if the `parameters` of any valid `ref` target are also valid for a document of `type`. */
function canInheritParameters({ links }: DocumentType): boolean {
  const refScopeTypes = links.ref?.targetTypes.flatMap(
    (name) => getRequiredTargets(DOCUMENT_TYPES[name], 'parameters') ?? [],
  )
  return refScopeTypes?.every((name) => links.parameters?.targetTypes.includes(name)) ?? false
}

/** Takes each link from its first source: `explicit`, `previous`, the referenced documents, then `index`. */
export function fillLinks(
  typeText: string,
  explicit: ReturnType<typeof readLinkFlags>,
  previous: SignedDocument | undefined,
  index: ParametersIndex | undefined,
): Links {
  const type = getTypeInfo(typeText)
  const [scopeTypes, formTypes] = [getRequiredTargets(type, 'parameters'), getRequiredTargets(type, 'template')]
  index?.add(explicit.parameters ?? [])
  const [parent, target] = [explicit.reply?.[0], explicit.ref?.[0]]
  const findLink = (field: LinkField, inherited?: readonly Reference[]): readonly Reference[] | undefined =>
    [explicit[field], previous?.[field], inherited].find((references) => references?.length)
  const parameters =
    findLink('parameters', type && canInheritParameters(type) ? (target ?? parent)?.parameters : undefined) ??
    (index && type && scopeTypes && [selectParameters(index, type, scopeTypes, explicit.template?.[0])])
  const template =
    findLink('template', parent?.template) ?? (index && formTypes && [selectForm(index, formTypes, parameters?.[0])])
  return { ref: findLink('ref', parent?.ref), reply: findLink('reply'), template, parameters }
}
