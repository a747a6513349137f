// A large fund: a fifth proposals of 6.5 KB on a form of about 45 KB, a fifth actions, and the rest comments.
import { createHash } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import type { Identity, SignedDocument } from '../../src/signed-doc.ts'
import { TestDocuments, testIdentity } from '../../src/testing.ts'

export interface LargeFund {
  documents: TestDocuments
  /** Five documents at a time, each after the documents that it references. */
  groups: Iterable<SignedDocument[]>
}

const SEGMENTS = 10
const SECTIONS = 3
const FIELDS = 3
const FIELD_LENGTH = 58
const WORDS: readonly string[] = Array.from({ length: 2000 }, (_, index) =>
  createHash('sha1')
    .update(String(index))
    .digest('base64url')
    .toLowerCase()
    .replace(/[^a-z]/g, '')
    .slice(0, 3 + (index % 7)),
)

function createNumberedProperties<Value>(
  prefix: string,
  count: number,
  createValue: (index: number) => Value,
): Record<string, Value> {
  return Object.fromEntries(Array.from({ length: count }, (_, index) => [`${prefix}${index}`, createValue(index)]))
}

function generateText(seed: number, length: number): string {
  let text = ''
  for (let state = seed + 1; text.length < length; state = (state * 48_271) % 2_147_483_647)
    text += `${WORDS[state % WORDS.length]} `
  return text.slice(0, length)
}

/** Shaped as Fund 15's are: draft-07, with sections that stand beside a `$ref`. */
function createProposalForm(): object {
  const part = (kind: string, properties: object): object => ({
    $ref: `#/definitions/${kind}`,
    title: kind,
    properties,
    required: Object.keys(properties),
    'x-order': Object.keys(properties),
  })
  const field = (index: number): object => ({
    $ref: `#/definitions/${index === 0 ? 'line' : 'markdown'}`,
    title: generateText(index, 40),
    'x-guidance': generateText(index, 320),
    minLength: 1,
    maxLength: 2000,
  })
  const closed = { type: 'object', additionalProperties: false }
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    definitions: {
      segment: closed,
      section: closed,
      line: { type: 'string', pattern: '^.*$' },
      markdown: { type: 'string', contentMediaType: 'text/markdown', pattern: '^[\\S\\s]*$' },
    },
    ...closed,
    properties: {
      title: field(0),
      ...createNumberedProperties('segment', SEGMENTS, () =>
        part(
          'segment',
          createNumberedProperties('section', SECTIONS, () =>
            part('section', createNumberedProperties('field', FIELDS, field)),
          ),
        ),
      ),
    },
  }
}

function createProposalPayload(number: number): object {
  let seed = number * 1000
  const section = (): object => createNumberedProperties('field', FIELDS, () => generateText(seed++, FIELD_LENGTH))
  return {
    title: generateText(number, 50),
    ...createNumberedProperties('segment', SEGMENTS, () => createNumberedProperties('section', SECTIONS, section)),
  }
}

/** Returns the submission action of the proposal with the index `proposal`. */
export function getProposalAction(proposal: number): 'draft' | 'final' {
  return proposal % 4 === 0 ? 'draft' : 'final'
}

/** Its documents are dated from `start` on, a millisecond apart. */
export function createLargeFund(size: number, start: number): LargeFund {
  let time = start
  const documents = new TestDocuments({ now: () => time++ }, { proposalForm: createProposalForm() })
  const people: Identity[] = Array.from({ length: Math.ceil(size / 5) }, (_, index) => testIdentity(`person ${index}`))
  function* generateGroups(): Generator<SignedDocument[]> {
    for (const [index, author] of people.entries()) {
      const proposal = documents.proposal(author, createProposalPayload(index))
      const comment = (number: number): SignedDocument =>
        documents.comment(people[(index * 7 + number) % people.length] as Identity, proposal, {
          content: generateText(index + number, 200),
        })
      yield [proposal, comment(1), comment(2), comment(3), documents.action(proposal, getProposalAction(index))]
    }
  }
  return { documents, groups: generateGroups() }
}

/** Writes a fund directory with one deadline and the documents in `contents`. `getArrivalTime` fills receipts.json. */
export function writeFundDirectory(
  directory: string,
  { admin, setup }: TestDocuments,
  deadline: number,
  contents: Iterable<SignedDocument[]>,
  getArrivalTime?: (document: SignedDocument) => number,
): void {
  const receipts: Record<string, Date> = {}
  let count = 0
  const write = (document: SignedDocument, arrived?: number): void => {
    const file = `${Math.floor(count / 1000)}/${count}.cbor`
    if (count++ % 1000 === 0) mkdirSync(join(directory, file, '..'), { recursive: true })
    writeFileSync(join(directory, file), document.bytes)
    if (arrived !== undefined) receipts[file] = new Date(arrived)
  }
  for (const document of setup) write(document)
  for (const group of contents) for (const document of group) write(document, getArrivalTime?.(document))
  const settings = { name: 'Bench', admins: [admin.shortId], deadlines: [{ name: 'close', at: new Date(deadline) }] }
  writeFileSync(join(directory, 'fund.json'), JSON.stringify(settings))
  if (getArrivalTime) writeFileSync(join(directory, 'receipts.json'), JSON.stringify(receipts))
}
