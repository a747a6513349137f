// The gateway behavior on which the Voices app depends.
import { gzipSync } from 'node:zlib'
import { expect, it } from 'vitest'
import { encodeCbor } from '../../../../host/formats/document/build/index.ts'
import { buildDocument, createToken, readDocument, signDocument } from '../../../../src/signed-doc.ts'
import { ana, ben, cho } from '../../../support/fund.ts'
import { createLiveDirectory } from '../../../support/live-fund.ts'
import { writeFiles } from '../../../support/project.ts'
import { createRegistration, createRoleKey, LONG_AGO } from '../../../support/registry.ts'
import { startServer } from '../../../support/serve.ts'

const APP_ORIGIN = 'http://localhost:5555'
const queryIndex = (url: string, filter: object, query = '', headers = {}) =>
  fetch(`${url}/api/gateway/v2/document/index${query}`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify(filter),
  })

it('syncs in compressed pages of 300 under /api/gateway, from another origin', async () => {
  const { directory, documents } = createLiveDirectory()
  const proposals = Array.from({ length: 301 }, () => documents.proposal('ana'))
  writeFiles(directory, Object.fromEntries(proposals.map(({ cid, bytes }) => [`${cid}.cbor`, bytes])))
  const { url, send } = await startServer(
    directory,
    '--cors',
    `${APP_ORIGIN.toUpperCase()}/`,
    '--cors',
    'https://other.example',
  )
  const filter = { doc_parameters: { id: { in: [documents.category.id] } } }
  const first = await queryIndex(url, filter, '?limit=300&page=0', { origin: APP_ORIGIN, 'accept-encoding': 'gzip' })
  expect(Object.fromEntries(first.headers)).toMatchObject({
    'content-encoding': 'gzip',
    'access-control-allow-origin': APP_ORIGIN,
  })
  expect(await first.json()).toMatchObject({ docs: { length: 300 }, page: { limit: 300, remaining: 1 } })
  expect((await (await queryIndex(url, filter, '?limit=300&page=1')).json()).docs).toHaveLength(1)
  expect(
    (await queryIndex(url, filter, '', { origin: 'https://stranger.example' })).headers.has(
      'access-control-allow-origin',
    ),
  ).toBe(false)

  const preflight = await fetch(`${url}/api/gateway/v1/document`, {
    method: 'OPTIONS',
    headers: {
      origin: APP_ORIGIN,
      'access-control-request-method': 'PUT',
      'access-control-request-headers': 'authorization',
    },
  })
  expect(Object.fromEntries(preflight.headers)).toMatchObject({
    'access-control-allow-methods': expect.stringContaining('PUT'),
    'access-control-allow-headers': 'authorization',
  })
  const put = await send('PUT', '/api/gateway/v1/document', documents.proposal('ben'), { origin: APP_ORIGIN })
  expect([put.status, put.headers.get('access-control-expose-headers')]).toEqual([
    201,
    expect.stringContaining('horae-receipt'),
  ])
  const paths = [`v1/document/${proposals[0]!.id}`, 'v1/health/live', 'v1/config/frontend', 'draft/fund']
  const responses = await Promise.all(
    paths.map((path) => fetch(`${url}/api/gateway/${path}`, { headers: { origin: APP_ORIGIN } })),
  )
  expect(responses.map(({ status, headers }) => [status, headers.get('access-control-allow-origin')])).toEqual(
    [200, 204, 404, 404].map((status) => [status, APP_ORIGIN]),
  )
})

it('rejects a --cors that no browser would send, and a registry for a mirror', async () => {
  const { directory } = createLiveDirectory()
  for (const origin of ['app.example', 'https://app.example/path', 'https://*.example'])
    await expect(startServer(directory, '--cors', origin)).rejects.toThrow(`--cors takes one origin`)
  await expect(startServer(directory, '--follow', APP_ORIGIN, '--registry', APP_ORIGIN)).rejects.toThrow(
    'leave out --registry',
  )
})

it('a payload that starts like gzip comes back as it was signed', async () => {
  const { directory, documents, configure } = createLiveDirectory()
  const payload = Buffer.concat([gzipSync('other'), Buffer.alloc(4000)])
  const document = documents.proposal('ana', payload, { contentType: 'text/plain' })
  writeFiles(directory, { 'p.cbor': document.bytes })
  configure({ trusted: [document.cid] })
  const response = await fetch(`${(await startServer(directory)).url}/api/draft/documents/${document.cid}/payload`)
  expect(Buffer.from(await response.arrayBuffer()).equals(payload)).toBe(true)
})

it('the index returns collaborators as they were written', async () => {
  const { directory, documents } = createLiveDirectory()
  const written = [`id.catalyst://Ben%20B@${ben.shortId}/3/1`, `id.catalyst://${cho.shortId}`]
  const { template, parameters } = documents.proposal('ana')
  const unsigned = buildDocument({ type: 'proposal', payload: {}, template, parameters, collaborators: [ben.shortId] })
  // The builder writes IDs in one form, so the header is altered by hand.
  const encodeIds = (...ids: string[]) => encodeCbor(ids.map((id) => Buffer.from(id))).toString('latin1')
  const header = Buffer.from(unsigned.headerBytes)
    .toString('latin1')
    .replace(encodeIds(unsigned.collaborators![0]!.text), encodeIds(...written))
  const altered = readDocument(encodeCbor([Buffer.from(header, 'latin1'), new Map(), unsigned.payloadBytes, []]))
  const server = await startServer(directory)
  expect(await server.put(signDocument(altered, ana))).toBe(201)
  const { docs } = await (await queryIndex(server.url, { id: { eq: altered.id } })).json()
  expect(docs[0].ver[0].collaborators).toEqual(written)
})

it('serves a registration from the data of the fund, in the v2 shape', async () => {
  const [key, listed] = [createRoleKey(ana, 'three'), createRoleKey(ben, 'listed')]
  const { directory } = createLiveDirectory({
    registration: 'listed',
    keys: { [`${ben.shortId}/3/1`]: listed.publicKey },
  })
  writeFiles(directory, {
    'registrations/ana.json': JSON.stringify(createRegistration(ana, { 3: [[LONG_AGO, key]] }, 'v1')),
  })
  const { url } = await startServer(directory)
  const fetchRegistration = (query: string, tokenSigner?) =>
    fetch(`${url}/api/gateway/v2/rbac/registration?show_all_invalid=false${query}`, {
      headers: tokenSigner ? { authorization: `Bearer ${createToken(tokenSigner)}` } : {},
    })
  const toSigningKey = ({ publicKey }) => ({
    key_value: { pubkey: `0x${Buffer.from(publicKey, 'base64url').toString('hex')}` },
    slot: 0,
  })
  for (const response of [
    await fetchRegistration(`&lookup=${encodeURIComponent(`ana@${ana.shortId}/0/0`)}`),
    await fetchRegistration('', ana),
  ])
    expect(await response.json()).toMatchObject({
      catalyst_id: ana.shortId,
      last_persistent_txn: expect.any(String),
      roles: [{ role_id: 0 }, { role_id: 3, signing_keys: [toSigningKey(key)], payment_addresses: [] }],
    })
  expect((await (await fetchRegistration(`&lookup=${ben.shortId}`)).json()).roles).toMatchObject([
    { role_id: 0, signing_keys: [toSigningKey(ben)] },
    { role_id: 3, signing_keys: [{ key_value: null }, toSigningKey(listed)] },
  ])
  const failures = [
    fetchRegistration(`&lookup=${cho.shortId}`),
    fetchRegistration('&lookup=stake1u9x'),
    fetchRegistration('&lookup=x'),
    fetchRegistration(''),
    fetchRegistration('', cho),
  ]
  expect((await Promise.all(failures)).map(({ status }) => status)).toEqual([404, 404, 412, 422, 401])
})
