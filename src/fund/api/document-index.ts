// The Catalyst gateway's route for searching document headers.
import { Readable } from 'node:stream'
import type { Reference } from '#wit/hermes-signed-doc-types'
import type { DocumentStore } from '../../../host/extensions/signed-doc/index.ts'
import { peekSignatures, readVerbatimCollaborators } from '../../../host/formats/document/index.ts'
import { HttpError, type Route } from '../../server/route.ts'
import {
  defineArray,
  defineErrorResponse,
  defineObject,
  definePaging,
  INTEGER,
  makeNullable,
  type Schema,
  STRING,
} from '../../server/schemas.ts'
import type { IndexedDocument } from '../live/document-index.ts'
import type { RouteContext } from './context.ts'
import { UUID } from './schemas.ts'

type Selector = { eq?: string; min?: string; max?: string; in?: string[] } | null
type LinkFilter = { id?: Selector; ver?: Selector } | null

interface Filter extends Partial<Record<keyof typeof LINKS, LinkFilter>> {
  type?: string[] | null
  id?: Selector
  ver?: Selector
}

/** Maps the gateway's name for each reference field to the header's. */
const LINKS = { ref: 'ref', template: 'template', reply: 'reply', doc_parameters: 'parameters' } as const
const MAX_PAGE_SIZE = 1000
const MIN_CHUNK_LENGTH = 1 << 16
const NO_OTHER_PROPERTIES: Schema = { additionalProperties: false }

const SELECTOR: Schema = makeNullable(
  defineObject(
    { 'eq?': UUID, 'min?': UUID, 'max?': UUID, 'in?': defineArray(UUID, 100) },
    { ...NO_OTHER_PROPERTIES, minProperties: 1, description: 'One of: eq; min and max, both inclusive; in' },
  ),
)
const LINK_FILTER: Schema = makeNullable(
  defineObject({ 'id?': SELECTOR, 'ver?': SELECTOR }, { ...NO_OTHER_PROPERTIES, minProperties: 1 }),
)
const REFERENCE: Schema = defineObject({ id: STRING, ver: STRING, 'cid?': STRING })

function createLinkSchemas(schema: Schema): Record<string, Schema> {
  return Object.fromEntries(Object.keys(LINKS).map((name) => [`${name}?`, schema]))
}

const VERSION: Schema = defineObject({
  id: STRING,
  ver: STRING,
  type: STRING,
  ...createLinkSchemas(defineArray(REFERENCE)),
  'collaborators?': defineArray(STRING),
  'chain?': defineObject({ height: INTEGER, 'document_ref?': REFERENCE }),
})

function compileSelector(selector: Selector | undefined): (uuid: string) => boolean {
  const [eq, min, max] = [selector?.eq, selector?.min, selector?.max].map((uuid) => uuid?.toLowerCase())
  const allowed = selector?.in && new Set(selector.in.map((uuid) => uuid.toLowerCase()))
  return (uuid) =>
    uuid === (eq ?? uuid) && uuid >= (min ?? uuid) && uuid <= (max ?? uuid) && (allowed?.has(uuid) ?? true)
}

function compileVersionFilter(filter: LinkFilter): (version: Pick<Reference, 'id' | 'ver'>) => boolean {
  const [byId, byVer] = [compileSelector(filter?.id), compileSelector(filter?.ver)]
  return ({ id, ver }) => byId(id) && byVer(ver)
}

function compileFilter(filter: Filter): (document: IndexedDocument) => boolean {
  const predicates: ((document: IndexedDocument) => boolean)[] = [compileVersionFilter(filter)]
  const byType = compileSelector({ in: filter.type ?? [] })
  if (filter.type?.length) predicates.push(({ type }) => byType(type))
  for (const [name, field] of Object.entries(LINKS)) {
    const linkFilter = filter[name as keyof typeof LINKS]
    const predicate = linkFilter && compileVersionFilter(linkFilter)
    if (predicate) predicates.push((document) => document[field].some(predicate))
  }
  return (document) => predicates.every((predicate) => predicate(document))
}

function compareDescending(a: IndexedDocument, b: IndexedDocument): number {
  const field = a.type !== b.type ? 'type' : a.id !== b.id ? 'id' : 'ver'
  return a[field] < b[field] ? 1 : -1
}

/** Returns the collaborators' IDs as signed. A stored header has only short IDs, so this reads the body once. */
async function readCollaborators(documents: DocumentStore, document: IndexedDocument): Promise<string[] | undefined> {
  if (!document.collaborators || document.verbatimCollaborators) return document.verbatimCollaborators
  const [body] = await documents.readBodies([document.cid])
  const headerBytes = peekSignatures(body as Uint8Array)?.headerBytes as Uint8Array
  document.verbatimCollaborators = readVerbatimCollaborators(headerBytes)
  return document.verbatimCollaborators
}

function toVersionJson(document: IndexedDocument, collaborators: string[] | undefined): object {
  const { id, ver, type, chain } = document
  const links = Object.entries(LINKS).flatMap(([name, field]) =>
    document[field].length > 0 ? [[name, document[field]]] : [],
  )
  return {
    id,
    ver,
    type,
    ...Object.fromEntries(links),
    collaborators,
    chain: chain && { height: chain.height, document_ref: chain.previous },
  }
}

/** Streams the response in chunks: `limit` counts versions, and one version can have 10,000 references. */
async function* streamPageJson(
  documents: DocumentStore,
  rows: readonly IndexedDocument[],
  page: object,
): AsyncGenerator<string> {
  const versionsById = Map.groupBy(rows, ({ id }) => id)
  let text = '{"docs":['
  for (const [documentIndex, [id, versions]] of [...versionsById].entries()) {
    text += `${documentIndex > 0 ? ',' : ''}{"id":"${id}","ver":[`
    for (const [versionIndex, version] of versions.entries()) {
      const collaborators = await readCollaborators(documents, version)
      text += (versionIndex > 0 ? ',' : '') + JSON.stringify(toVersionJson(version, collaborators))
      if (text.length < MIN_CHUNK_LENGTH) continue
      yield text
      text = ''
    }
    text += ']}'
  }
  yield `${text}],"page":${JSON.stringify(page)}}`
}

export function createIndexRoute({ fund: { view, documents } }: RouteContext): Route {
  let sortedDocuments: IndexedDocument[] = []
  return {
    method: 'POST',
    path: '/document/index',
    version: 2,
    summary: 'Find accepted documents by their headers. Filters are combined with AND, and paging counts versions',
    schema: {
      querystring: defineObject(definePaging(100, MAX_PAGE_SIZE)),
      body: defineObject(
        {
          'type?': makeNullable(defineArray(UUID, 10)),
          'id?': SELECTOR,
          'ver?': SELECTOR,
          ...createLinkSchemas(LINK_FILTER),
        },
        NO_OTHER_PROPERTIES,
      ),
      response: {
        200: defineObject({
          docs: defineArray(defineObject({ id: STRING, ver: defineArray(VERSION) })),
          page: defineObject({ page: INTEGER, limit: INTEGER, remaining: INTEGER }),
        }),
        404: defineErrorResponse('The page is empty'),
      },
    },
    async handler({ query, body }, reply) {
      const { page, limit } = query as { page: number; limit: number }
      await view.refreshDocuments()
      const { all } = view.documentIndex
      // The sort is adaptive, so the already sorted prefix costs little.
      if (sortedDocuments.length < all.length)
        sortedDocuments = sortedDocuments.concat(all.slice(sortedDocuments.length)).sort(compareDescending)
      const matches = sortedDocuments.filter(compileFilter(body as Filter))
      const rows = matches.slice(page * limit, (page + 1) * limit)
      if (rows.length === 0) throw new HttpError(404, 'no document is on this page')
      const remaining = matches.length - page * limit - rows.length
      const text = Readable.from(streamPageJson(documents, rows, { page, limit, remaining }), { objectMode: false })
      return reply.type('application/json; charset=utf-8').send(text)
    },
  }
}
