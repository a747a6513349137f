import { readFileSync } from 'node:fs'
import Fastify from 'fastify'
import { describe, expect, it } from 'vitest'
import { registerRoutes } from '../../../../src/server/route.ts'
import { buildDocument, createToken, signDocument } from '../../../../src/signed-doc.ts'
import { testIdentity } from '../../../../src/testing.ts'
import { createLiveDirectory } from '../../../support/live-fund.ts'
import { startServer } from '../../../support/serve.ts'

async function startGateway(...flags: string[]) {
  const { directory, documents } = createLiveDirectory()
  const server = await startServer(directory, ...flags)
  const queryIndex = async (filter: object, query = '') => {
    const headers = { 'content-type': 'application/json' }
    const response = await fetch(`${server.url}/api/v2/document/index${query}`, {
      method: 'POST',
      headers,
      body: JSON.stringify(filter),
    })
    return { status: response.status, ...(await response.json()) }
  }
  return { ...server, documents, queryIndex }
}

describe('PUT /api/v1/document', () => {
  it('bug 10: returns 201, then 204 for the same bytes, then 422 for different bytes with that id and ver', async () => {
    const { put, send, documents, url } = await startGateway()
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/)
    const proposal = documents.proposal('a')
    const conflicting = signDocument(
      buildDocument({ ...proposal, collaborators: [], payload: { title: 'Other' } }),
      testIdentity('a'),
    )
    expect([await put(proposal), await put(proposal), await put({ bytes: proposal.bytes.subarray(2) })]).toEqual([
      201, 204, 204,
    ])
    const rejected = await send('PUT', '/api/v1/document', conflicting)
    expect([rejected.status, await rejected.json()]).toMatchObject([
      422,
      { error: expect.any(String), report: [{ kind: 'FunctionalValidation', code: 'conflict' }] },
    ])
    const concurrent = documents.proposal('b')
    expect((await Promise.all(Array.from({ length: 8 }, () => put(concurrent)))).sort()).toEqual([
      201,
      ...Array(7).fill(204),
    ])
  })

  it('rejects a document whose target is missing, and does not accept it when the target arrives', async () => {
    const { put, get, documents, url } = await startGateway()
    const proposal = documents.proposal('a')
    const final = documents.action(proposal, 'final')
    expect([await put(final), await put(proposal)]).toEqual([422, 201])
    expect((await get(`/documents/${final.cid}`)).status).toBe('rejected')
    expect(await put(final)).toBe(201)
    expect([
      await put({ bytes: Buffer.alloc(0) }),
      await put({ bytes: Buffer.from('junk') }),
      await put({ bytes: Buffer.alloc(2 ** 20 + 1) }),
    ]).toEqual([422, 422, 413])
    expect((await fetch(`${url}/api/v1/document`, { method: 'PUT', body: 'text' })).status).toBe(415)
  })
})

it('GET /api/v1/document returns the latest or the requested version, with its COSE tag', async () => {
  const { put, documents, url } = await startGateway()
  const first = documents.proposal('a')
  const second = documents.revise(first, { title: 'Second' })
  for (const { bytes } of [first, second]) await put({ bytes: bytes.subarray(2) })
  const fetchDocument = (path: string) => fetch(`${url}/api/v1/document/${path}`)
  expect(Buffer.from(await (await fetchDocument(first.id.toUpperCase())).arrayBuffer())).toEqual(second.bytes)
  expect(Buffer.from(await (await fetchDocument(`${first.id}?version=${first.ver}`)).arrayBuffer())).toEqual(
    first.bytes,
  )
  expect([(await fetchDocument(second.ver)).status, (await fetchDocument('nonsense')).status]).toEqual([404, 412])
})

it('bug 11: the index pages by versions, and applies every filter', async () => {
  const { put, documents, queryIndex } = await startGateway()
  const first = documents.proposal('a')
  const versions = [first, documents.revise(first, {}), documents.revise(first, { last: true })]
  const comment = documents.comment('b', versions[1]!)
  const reply = documents.comment('c', first, {}, { reply: comment })
  for (const document of [...versions, comment, reply]) expect(await put(document)).toBe(201)
  const byId = { id: { eq: first.id } }
  expect(await queryIndex(byId, '?limit=10')).toMatchObject({
    docs: [{ id: first.id, ver: versions.toReversed().map(({ ver }) => ({ ver })) }],
    page: { page: 0, limit: 10, remaining: 0 },
  })
  expect((await queryIndex(byId, '?limit=2')).page.remaining).toBe(1)
  expect((await queryIndex(byId, '?limit=2&page=1')).docs[0].ver).toMatchObject([
    { ver: first.ver, doc_parameters: [{ id: documents.category.id }] },
  ])

  const countMatches = async (filter) => (await queryIndex(filter)).docs?.flatMap(({ ver }) => ver).length ?? 0
  const filters = [
    [{}, 10],
    [{ type: [comment.type] }, 2],
    [{ type: [comment.type], ver: { min: reply.ver, max: reply.ver } }, 1],
    [{ id: { in: [first.id.toUpperCase(), reply.id] } }, 4],
    [{ ref: { id: { eq: first.id } } }, 2],
    [{ ref: { ver: { eq: versions[1]!.ver }, id: { eq: first.id } } }, 1],
    [{ reply: { id: { eq: comment.id } } }, 1],
    [{ template: { id: { eq: first.template[0]!.id } } }, 3],
    [{ doc_parameters: { id: { eq: documents.category.id } }, ref: null }, 5],
    [{ type: [first.type], reply: { id: { eq: comment.id } } }, 0],
  ] as const
  for (const [filter, expected] of filters) expect([filter, await countMatches(filter)]).toEqual([filter, expected])
  expect([(await queryIndex({}, '?page=9')).status, (await queryIndex({}, '?limit=1001')).status]).toEqual([404, 412])
  expect(await queryIndex({ parameters: {} })).toMatchObject({
    status: 412,
    error: expect.stringContaining('"parameters"'),
  })
})

it('rejects a value of the wrong type in a filter or a query, with the standard error body', async () => {
  const { url, queryIndex, output } = await startGateway()
  for (const filter of [{ id: '' }, { ver: false }, { ref: 0 }, { template: { id: '' } }, { type: '' }])
    expect([filter, (await queryIndex(filter)).status]).toEqual([filter, 412])
  expect((await queryIndex({}, '?limit=Infinity')).status).toBe(412)
  for (const [path, status] of [
    ['draft/log?limit=1e400', 412],
    [`draft/log?limit=${'9'.repeat(400)}`, 412],
    ['draft/log?wait=Infinity', 412],
    ['draft/proposals?page=-Infinity', 412],
    ['v1/document/%zz', 400],
    [`v1/document/${'a'.repeat(200)}`, 414],
  ] as const) {
    const response = await fetch(`${url}/api/${path}`)
    expect([path, response.status, await response.json()]).toEqual([path, status, { error: expect.any(String) }])
  }
  expect((await fetch(`${url}/api/draft/log?from=1&wait=0.5`)).status).toBe(200)
  expect(output.stderr).not.toMatch(/error|Warning/)
})

it('names --trust-proxy when it is not a list of addresses', async () => {
  await expect(startGateway('--trust-proxy', 'proxy.example')).rejects.toThrow(/--trust-proxy takes .*"proxy.example"/)
})

it('with --require-token, every route that writes needs its signer’s token', async () => {
  const { send, documents, get } = await startGateway('--require-token')
  const createAuthHeader = (name: string, now?: number) => ({
    authorization: `Bearer ${createToken(testIdentity(name), { now })}`,
  })
  for (const [method, path, success] of [
    ['PUT', '/api/v1/document', 201],
    ['PUT', '/api/draft/document', 201],
    ['POST', '/api/draft/submit', 202],
  ] as const) {
    const proposal = documents.proposal('a')
    const statuses: number[] = []
    for (const headers of [
      {},
      createAuthHeader('a', Date.now() - 7_200_000),
      createAuthHeader('b'),
      createAuthHeader('a'),
    ])
      statuses.push((await send(method, path, proposal, headers)).status)
    expect(statuses).toEqual([401, 403, 422, success])
  }
  expect((await get('/fund')).documents.received).toBe(8)
})

it('limits the rate on versioned and draft routes together', async () => {
  const { url } = await startGateway('--rate-limit', '2')
  const responses: Response[] = []
  for (const path of ['draft/health', 'v1/document/x', 'draft/fund', 'absent'])
    responses.push(await fetch(`${url}/api/${path}`))
  expect(responses.map(({ status }) => status)).toEqual([200, 412, 429, 429])
  expect(Number(responses[2]!.headers.get('retry-after'))).toBeGreaterThan(0)
})

describe('versions', () => {
  it('no versioned route differs from its published form', async () => {
    const { url } = await startGateway()
    const { paths } = await (await fetch(`${url}/api/docs/json`)).json()
    const versioned = Object.fromEntries(Object.entries(paths).filter(([path]) => !path.startsWith('/api/draft/')))
    expect(versioned).toEqual(JSON.parse(readFileSync(new URL('versioned-api.json', import.meta.url), 'utf8')))
    expect(await (await fetch(`${url}/api/docs`)).text()).toContain('swagger-ui')
  })

  it('a promoted route keeps its draft path, and the one before it must be deprecated', async () => {
    const createRoute = (version, overrides = {}) => ({
      method: 'GET',
      path: '/thing',
      version,
      summary: '',
      schema: {},
      handler: () => ({ version }),
      ...overrides,
    })
    const fetchVersions = async (...routes) => {
      const server = Fastify()
      registerRoutes(server, routes, async () => {})
      const url = await server.listen({ port: 0, host: '127.0.0.1' })
      const responses = await Promise.all(['v1', 'draft'].map((version) => fetch(`${url}/api/${version}/thing`)))
      return Promise.all(
        responses.map(async (response) => ({ ...Object.fromEntries(response.headers), ...(await response.json()) })),
      ).finally(() => server.close())
    }
    await expect(fetchVersions(createRoute(1), createRoute(2))).rejects.toThrow('must be deprecated')
    const [old, draft] = await fetchVersions(
      createRoute(1, { deprecated: { since: '2030-01-01', sunset: '2031-01-01' } }),
      createRoute(2),
    )
    expect(old).toMatchObject({
      version: 1,
      deprecation: '@1893456000',
      sunset: 'Wed, 01 Jan 2031 00:00:00 GMT',
      link: expect.stringContaining('/api/v2/thing'),
    })
    expect([draft.version, draft.deprecation]).toEqual([2, undefined])
  })
})
