import { brotliCompressSync, constants } from 'node:zlib'
import { Tag } from 'cbor-x'
import * as fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { encodeCbor } from '../../../../host/formats/document/build/build.ts'
import { computeCid } from '../../../../host/formats/document/cid.ts'
import { openPayload } from '../../../../host/formats/document/payload.ts'
import { DOCUMENT_TYPES } from '../../../../host/formats/document/types.ts'
import {
  buildDocument,
  createIdentity,
  DocumentError,
  readDocument,
  readPayload,
  signDocument,
  typeName,
  uuidV7,
  verifySignature,
} from '../../../../src/signed-doc.ts'
import {
  ACTION_TYPE,
  COMMENT_TYPE,
  type Entry,
  encodeEnvelope,
  encodeMap,
  FORM_TEMPLATE_TYPE,
  formatKid,
  MODERATION_TYPE,
  PROPOSAL_TYPE,
  parseHex,
  SUBMISSION_TYPE,
  toFlatReference,
  toLocatedReference,
  toUuidTag,
} from '../../../support/wire.ts'

const ana = createIdentity({ seed: Buffer.alloc(32, 1) })
const ID = '0199802c-21b4-721f-aa1d-5123b006879e'
const target = { id: '0199802c-21b4-7161-a16e-a77af492780f', ver: '0199802c-21b5-7161-a16e-a77af492780f' }
// The SHA-256 of no bytes.
const DIGEST = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855'
const pinned = { ...target, cid: computeCid(parseHex('')) }

const encodeHeader = (entries: Entry[], type: unknown = toUuidTag(PROPOSAL_TYPE)) =>
  encodeMap([['type', type], ['ver', toUuidTag(ID)], ['id', toUuidTag(ID)], ...entries])
const encodeDocument = (entries: Entry[], type?: unknown, payload: Uint8Array | null = Buffer.from('{}')) =>
  encodeEnvelope(encodeHeader(entries, type), payload, [[ana, formatKid(ana)]])
const listed = { collaborators: [{ shortId: ana.shortId }] }

const LAYOUTS: [string, Buffer, object][] = [
  ...['brand_id', 'campaign_id', 'category_id'].map((key): [string, Buffer, object] => [
    `0.0.2 with ${key}`,
    encodeDocument([[key, [toLocatedReference(target)]]], [toUuidTag(PROPOSAL_TYPE)]),
    { layout: '0.0.2', parameters: [target] },
  ]),
  [
    '0.0.2 with text collaborators',
    encodeDocument([['collaborators', [ana.shortId]]], [toUuidTag(PROPOSAL_TYPE)]),
    { layout: '0.0.2', ...listed },
  ],
  [
    '0.0.2 with a hash for a locator',
    encodeDocument([['ref', [[...toFlatReference(target), parseHex(DIGEST)]]]], [toUuidTag(PROPOSAL_TYPE)]),
    { ref: [{ ...target, cid: undefined }] },
  ],
  [
    '0.0.3',
    encodeDocument(
      [
        ['parameters', [toLocatedReference(target)]],
        ['collaborators', [Buffer.from(formatKid(ana))]],
      ],
      [toUuidTag(PROPOSAL_TYPE)],
    ),
    { layout: '0.0.3', parameters: [target], ...listed },
  ],
  [
    'Fund 14',
    encodeDocument([
      [3, 50],
      ['Content-Encoding', 'br'],
      ['template', toFlatReference(target)],
      ['collabs', [formatKid(ana)]],
    ]),
    { layout: 'fund14', contentType: 'application/json', compressed: true, template: [target], ...listed },
  ],
  [
    'Fund 14 with a lone UUID',
    encodeDocument([['ref', toUuidTag(ID)]]),
    { layout: 'fund14', ref: [{ id: ID, ver: ID }] },
  ],
  [
    '0.1',
    encodeDocument([
      [3, 'application/schema+json'],
      ['reply', [toLocatedReference(target)]],
    ]),
    { layout: '0.1', contentType: 'application/schema+json', reply: [{ ...target, cid: undefined }] },
  ],
  ...['01511220', '0001511220', '01551220'].map((prefix): [string, Buffer, object] => [
    `0.2 with a locator that starts ${prefix}`,
    encodeDocument([['ref', [toLocatedReference(target, parseHex(prefix + DIGEST))]]]),
    { layout: '0.2', ref: [pinned] },
  ]),
  [
    'a chain and revocations',
    encodeDocument([
      ['chain', [-3, toLocatedReference(target)]],
      ['revocations', [toUuidTag(ID)]],
    ]),
    { chain: { height: -3, previous: target }, revocations: [ID] },
  ],
  [
    'unknown keys',
    encodeDocument([
      [1, -8],
      ['3', 50],
    ]),
    { unknownFields: ['1', '3'], contentType: undefined },
  ],
  ['a null payload', encodeDocument([], undefined, null), { payloadBytes: null }],
]

describe('layouts', () => {
  test.each(LAYOUTS)('%s', (_name, bytes, fields) => {
    const document = readDocument(bytes)
    expect(document).toMatchObject({ id: ID, ver: ID, ...fields })
    expect(document.signatures.map((signature) => verifySignature(document, signature))).toEqual([true])
    expect(readDocument(bytes.subarray(2))).toEqual(document)
  })

  test.each([
    ['proposal', [PROPOSAL_TYPE]],
    ['proposal-comment', [COMMENT_TYPE, PROPOSAL_TYPE]],
    ['proposal-form-template', [FORM_TEMPLATE_TYPE, PROPOSAL_TYPE]],
    ['proposal-comment-form-template', [FORM_TEMPLATE_TYPE, COMMENT_TYPE, PROPOSAL_TYPE]],
    ['proposal-meta-template', [FORM_TEMPLATE_TYPE, FORM_TEMPLATE_TYPE, PROPOSAL_TYPE]],
    ['proposal-submission-action', [ACTION_TYPE, PROPOSAL_TYPE, SUBMISSION_TYPE]],
    ['proposal-moderation-action', [ACTION_TYPE, PROPOSAL_TYPE, MODERATION_TYPE]],
    ['comment-moderation-action', [ACTION_TYPE, COMMENT_TYPE, MODERATION_TYPE]],
    [undefined, [ACTION_TYPE]],
    [undefined, [PROPOSAL_TYPE, COMMENT_TYPE]],
  ])('the whole type array is matched: %s', (name, parts) => {
    expect(typeName(readDocument(encodeDocument([], parts.map(toUuidTag))).type)).toBe(name)
  })
})

describe('invalid documents', () => {
  const good = encodeDocument([])
  const encodeParts = (unprotected: unknown, signatures: unknown) =>
    encodeCbor([encodeHeader([]), unprotected, null, signatures])
  const encodeWithKid = (id: string) => encodeEnvelope(encodeHeader([]), null, [[ana, id]])
  const withAlg = encodeCbor(
    new Map<number, unknown>([
      [1, -8],
      [4, Buffer.from(formatKid(ana))],
    ]),
  )

  test.each<[string, string, Uint8Array]>([
    ['malformed', 'empty', parseHex('')],
    ['malformed', 'cut short', good.subarray(0, -1)],
    ['malformed', '1 trailing byte', Buffer.concat([good, parseHex('00')])],
    ['malformed', 'tag 18', Buffer.concat([parseHex('d2'), good.subarray(2)])],
    ['malformed', 'indefinite', Buffer.concat([parseHex('9f'), good.subarray(3), parseHex('ff')])],
    ['malformed', 'unprotected header must be an empty map', encodeParts(new Map([[1, 1]]), [])],
    ['malformed', 'only label 4', encodeParts(new Map(), [[withAlg, new Map(), Buffer.alloc(64)]])],
    ['malformed', 'must start with id.catalyst://', encodeWithKid(ana.shortId)],
    ['malformed', 'repeats the key "id"', encodeDocument([['id', toUuidTag(ID)]])],
    [
      'malformed',
      'both "parameters" and "brand_id"',
      encodeDocument([
        ['parameters', toFlatReference(target)],
        ['brand_id', toFlatReference(target)],
      ]),
    ],
    ['malformed', 'type must be a version 4 UUID', encodeDocument([], toUuidTag(ID))],
    ['malformed', 'type must be a UUID', encodeDocument([], parseHex(PROPOSAL_TYPE))],
    ['malformed', 'ref must be at least one reference', encodeDocument([['ref', []]])],
    ['malformed', 'revocations must be true or an array', encodeDocument([['revocations', false]])],
    ['malformed', '"gzip"', encodeDocument([['content-encoding', 'gzip']])],
    [
      'malformed',
      'in collaborators',
      encodeDocument([['collaborators', [Buffer.from(`admin.catalyst://${ana.shortId}`)]]]),
    ],
    ['field-missing', 'no id and no ver', encodeEnvelope(encodeMap([['type', toUuidTag(PROPOSAL_TYPE)]]), null, [])],
    ['too-large', 'deeper than 64', Buffer.alloc(100_000, 0x81)],
    ['too-large', 'the limit is 1000', encodeDocument([['collabs', Array(1001).fill(ana.shortId)]])],
  ])('%s: %s', (kind, cause, bytes) => {
    expect(() => readDocument(bytes)).toThrow(
      expect.objectContaining({ kind, message: expect.stringContaining(cause) }),
    )
  })

  test('a document may be 1 MiB, with tag 98 or without', () => {
    const overhead = encodeDocument([], undefined, Buffer.alloc(70_000)).length - 70_002
    const encodeWithSize = (size: number) => encodeDocument([], undefined, Buffer.alloc(size - overhead))
    for (const tag of [0, 2]) {
      expect(readDocument(encodeWithSize(2 ** 20).subarray(tag)).id).toBe(ID)
      expect(() => readDocument(encodeWithSize(2 ** 20 + 1).subarray(tag))).toThrow('over the limit')
    }
  })

  const compress = (bytes: Uint8Array) => brotliCompressSync(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 1 } })
  const createBrotliDocument = (payload: Uint8Array) =>
    readDocument(
      encodeDocument(
        [
          [3, 50],
          ['content-encoding', 'br'],
        ],
        undefined,
        payload,
      ),
    )

  test('a payload may expand to 8 MiB', () => {
    expect(readPayload(createBrotliDocument(compress(Buffer.alloc(2 ** 23))))?.length).toBe(2 ** 23)
    expect(() => readPayload(createBrotliDocument(compress(Buffer.alloc(2 ** 23 + 1))))).toThrow('over the limit')
  })

  test.each([
    ['not Brotli', Buffer.from('{}')],
    ['bytes follow', Buffer.concat([compress(Buffer.from('{}')), parseHex('00')])],
    ['not UTF-8', compress(parseHex('22 ff 22'))],
    ['not JSON', compress(Buffer.from('{'))],
    ['deeper than 256', compress(Buffer.from('['.repeat(100_000) + ']'.repeat(100_000)))],
  ])('payload: %s', (cause, payload) => {
    expect(openPayload(createBrotliDocument(payload))).toMatchObject({ message: expect.stringContaining(cause) })
  })
})

describe('properties', () => {
  const version = fc
    .tuple(fc.integer({ min: 0, max: 2 ** 48 - 1 }), fc.uint8Array({ minLength: 10, maxLength: 10 }))
    .map(([time, random]) => uuidV7(time, random))
  const links = fc.uniqueArray(
    fc.record({ id: version, ver: version, cid: fc.option(fc.uint8Array().map(computeCid), { nil: undefined }) }),
    { maxLength: 3, selector: ({ id }) => id },
  )
  const draft = fc.record({
    type: fc.constantFrom(...Object.keys(DOCUMENT_TYPES)),
    id: version,
    ver: version,
    ref: links,
    template: links,
    reply: links,
    parameters: links,
    section: fc.option(fc.string({ unit: 'grapheme' }), { nil: undefined }),
    revocations: fc.option(fc.oneof(fc.constant(true as const), fc.array(version, { maxLength: 1 })), {
      nil: undefined,
    }),
    compress: fc.boolean(),
    payload: fc.option(fc.uint8Array({ maxLength: 400, size: 'max' })),
  })

  test('a built and signed document round-trips', async () => {
    await fc.assert(
      fc.property(draft, (input) => {
        fc.pre(input.ref.length < 2 || !['contest-ballot', 'contest-delegation'].includes(input.type))
        const document = readDocument(signDocument(buildDocument(input), ana).bytes)
        const { id, ver, section, revocations } = input
        expect(document).toMatchObject({ id, ver, section, revocations })
        expect(typeName(document.type)).toBe(input.type)
        for (const field of ['ref', 'template', 'reply', 'parameters'] as const)
          expect(new Set(document[field])).toEqual(new Set(input[field]))
        expect(readPayload(document)).toEqual(input.payload && Buffer.from(input.payload))
        expect(document.signatures.map((signature) => verifySignature(document, signature))).toEqual([true])
      }),
    )
  })

  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(2), fc.uint8Array({ maxLength: 2 })), { minLength: 1, maxLength: 3 })
  const seeds = [
    ...LAYOUTS.map(([, bytes]) => bytes),
    buildDocument({ type: 'proposal', ver: ID, payload: { a: [1] } }).bytes,
  ]
  const mutated = fc.tuple(fc.constantFrom(...seeds), edits).map(([seed, changes]) => {
    const bytes = [...seed]
    for (const [index, removed, added] of changes) bytes.splice(index % bytes.length, removed, ...added)
    return Uint8Array.from(bytes)
  })
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom<unknown>(
        toUuidTag(ID),
        toUuidTag(PROPOSAL_TYPE),
        true,
        null,
        1.5,
        2n ** 63n,
        ana.shortId,
        new Map(),
        new Tag(1, 37),
        parseHex(''),
      ),
      fc.array(tie('value'), { maxLength: 4 }),
    ),
  }))
  const key = fc.constantFrom<unknown>(
    3,
    'ref',
    'chain',
    'section',
    'collabs',
    'revocations',
    'content-encoding',
    '__proto__',
    null,
  )
  const oddField = fc.tuple(key, value).map((entry) => encodeDocument([entry]))
  const oddPayload = fc
    .tuple(fc.constantFrom(50, 60), fc.uint8Array())
    .map(([type, bytes]) => encodeDocument([[3, type]], undefined, bytes))

  test('no bytes make the reader throw anything but a DocumentError', async () => {
    const outcomes = new Set<string>()
    await fc.assert(
      fc.property(fc.oneof(fc.uint8Array(), mutated, oddField, oddPayload), (bytes) => {
        let document: ReturnType<typeof readDocument>
        try {
          document = readDocument(bytes)
        } catch (error) {
          expect(error).toBeInstanceOf(DocumentError)
          outcomes.add('rejected')
          return
        }
        outcomes.add(openPayload(document) instanceof DocumentError ? 'bad payload' : 'read')
      }),
      { numRuns: 5000 },
    )
    expect(outcomes).toEqual(new Set(['rejected', 'bad payload', 'read']))
  })
})
