// Funds of awkward shapes. Every document must be accepted, and every proposal must end as final.
import { uuidTime } from '../../host/formats/document/index.ts'
import type { SignedDocument } from '../../src/signed-doc.ts'
import { TestDocuments, testIdentity } from '../../src/testing.ts'
import type { Bench } from '../support/bench.ts'
import { writeFundDirectory } from '../support/large-fund.ts'
import { DEADLINE, type Fund, START } from './decide.ts'

interface FundShape {
  createDocuments(documents: TestDocuments, size: number): SignedDocument[]
  /** If true, documents arrive in reverse order, so each arrives before the documents that it references. */
  reversed?: boolean
}

const [AUTHOR, READER] = [testIdentity('author'), testIdentity('reader')]

/** `size` documents from `first` on, each made from the one before. */
function buildChain(
  first: SignedDocument,
  size: number,
  next: (last: SignedDocument) => SignedDocument,
): SignedDocument[] {
  const links = [first]
  while (links.length < size) links.push(next(links.at(-1) as SignedDocument))
  return links
}

function createVersions(documents: TestDocuments, size: number): SignedDocument[] {
  const all = buildChain(documents.proposal(AUTHOR), size, (last) =>
    documents.revise(last, { title: `After ${last.ver}` }),
  )
  return [...all, documents.action(all.at(-1) as SignedDocument, 'final')]
}

function createComments(documents: TestDocuments, size: number): SignedDocument[] {
  const proposal = documents.proposal(AUTHOR)
  const all = Array.from({ length: size }, () => documents.comment(READER, proposal))
  return [proposal, ...all, documents.action(proposal, 'final')]
}

function createReplies(documents: TestDocuments, size: number): SignedDocument[] {
  const proposal = documents.proposal(AUTHOR)
  const all = buildChain(documents.comment(READER, proposal), size, (reply) =>
    documents.comment(READER, proposal, undefined, { reply }),
  )
  return [proposal, ...all, documents.action(proposal, 'final')]
}

function createActions(documents: TestDocuments, size: number): SignedDocument[] {
  const proposals = Array.from({ length: size }, () => documents.proposal(AUTHOR))
  return [...proposals, ...proposals.map((proposal) => documents.action(proposal, 'final'))]
}

export const FUND_SHAPES: Readonly<Record<string, FundShape>> = {
  'versions of one proposal': { createDocuments: createVersions },
  'comments on one proposal': { createDocuments: createComments },
  'replies in a chain': { createDocuments: createReplies },
  'replies in a chain, reversed': { createDocuments: createReplies, reversed: true },
  'actions before their proposals': { createDocuments: createActions, reversed: true },
}

export function writeShape(bench: Bench, { createDocuments, reversed }: FundShape, size: number): Fund {
  let time = START
  const documents = new TestDocuments({ now: () => time++ })
  const all = createDocuments(documents, size)
  const directory = bench.createDirectory()
  // Mirrored about the last `ver`, so that none arrives before it was written.
  const getReversedArrival = ({ ver }: SignedDocument): number => 2 * time - uuidTime(ver)
  writeFundDirectory(directory, documents, DEADLINE, [all], reversed ? getReversedArrival : undefined)
  const proposals = new Set(all.filter(({ ref }) => !ref?.length).map(({ id }) => id))
  return { directory, documents: all.length + documents.setup.length, outcomes: { final: proposals.size } }
}
