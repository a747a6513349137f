// Payloads at, and just past, the limits in docs/formats.md. Nearly all compress to a few hundred bytes.
import { encodeCbor } from '../../host/formats/document/build/build.ts'

type PayloadFactory = (bytes: number) => Buffer

const ITEM_COUNT = 99_000

/** A proposal form with the JSON Schema keywords that are slowest to validate. */
export const EXPENSIVE_FORM: object = {
  type: 'object',
  required: ['title'],
  properties: {
    title: { type: 'string', maxLength: 80, pattern: '^[^\\n]*\\S[^\\n]*$' },
    text: { type: 'string', pattern: '^(\\S+\\s?)*$' },
    list: { type: 'array', uniqueItems: true, items: { $ref: '#/$defs/node' } },
    budget: { $ref: '#/$defs/optionalSection' },
  },
  $defs: {
    optionalSection: { type: ['object', 'null'] },
    node: {
      anyOf: [
        { type: 'number', multipleOf: 0.01 },
        { type: 'string', pattern: '^(?!x)\\w*$' },
        { type: 'array', items: { $ref: '#/$defs/node' } },
        { type: 'object', additionalProperties: { $ref: '#/$defs/node' } },
      ],
    },
  },
}

/**
 * Returns a payload with `member` set to `json`. The rest is valid for a proposal, a comment and a moderation action.
 */
function createPayload(member: string, json: string): Buffer {
  return Buffer.from(`{"title":"t","action":"hide","${member}":${json}}`)
}

/** Joins up to `count` items with commas, so that the whole payload fits in `bytes`. */
function joinItems(createItem: (index: number) => string, count: number, bytes: number): string {
  const length = Math.min(count, Math.floor((bytes - 100) / (createItem(count).length + 1)))
  return Array.from({ length }, (_, index) => createItem(index)).join()
}

/** Like `joinItems` for a constant item, and fast enough for millions of them. */
function repeatItem(item: string, count: number, bytes: number): string {
  return `,${item}`.repeat(Math.min(count, Math.floor((bytes - 100) / (item.length + 1)))).slice(1)
}

function encodeBallot(count: number): Buffer {
  return encodeCbor(new Map(Array.from({ length: count }, (_, index) => [index, [0, 1]])))
}

export const PAYLOADS: Readonly<Record<string, PayloadFactory>> = {
  text: (bytes) => createPayload('text', `"${'word '.repeat((bytes - 100) / 5)}"`),
  'one word': (bytes) => createPayload('text', `"${'é'.repeat((bytes - 100) / 2)}  "`),
  spaces: (bytes) => Buffer.from('{"action":"final"}'.padEnd(bytes)),
  objects: (bytes) => createPayload('list', `[${repeatItem('{}', ITEM_COUNT, bytes)}]`),
  'too many objects': (bytes) => createPayload('list', `[${repeatItem('{}', 1e7, bytes)}]`),
  strings: (bytes) => createPayload('list', `[${joinItems((index) => `"s${index}"`, ITEM_COUNT, bytes)}]`),
  numbers: (bytes) => createPayload('list', `[${joinItems((index) => `${index}.1e-300`, ITEM_COUNT, bytes)}]`),
  'long numbers': (bytes) =>
    createPayload('list', `[${joinItems((index) => `1${'0'.repeat(60)}${index}`, ITEM_COUNT, bytes)}]`),
  keys: (bytes) => createPayload('list', `[{${joinItems((index) => `"k${index}":1`, ITEM_COUNT / 2, bytes)}}]`),
  'long keys': (bytes) =>
    createPayload('list', `[{${joinItems((index) => `"${'k'.repeat(4000)}${index}":1`, ITEM_COUNT, bytes)}}]`),
  deep: (bytes) =>
    createPayload('list', `[${joinItems((index) => `${'['.repeat(250)}${index}${']'.repeat(250)}`, 390, bytes)}]`),
  'too deep': (bytes) => Buffer.from('['.repeat(bytes)),
  weights: (bytes) => Buffer.from(`{"weights":[${repeatItem('1', ITEM_COUNT, bytes)}]}`),
  votes: (bytes) => encodeBallot(Math.min(Math.floor(bytes / 7), 24_000)),
  'CBOR items': (bytes) => Buffer.concat([Buffer.of(0x9f), Buffer.alloc(bytes - 2, 0x80), Buffer.of(0xff)]),
}
