import { Tag } from 'cbor-x'
import { onTestFinished } from 'vitest'
import { encodeCbor } from '../../host/formats/document/build/build.ts'
import { buildDocument, type SignedDocument, signDocument } from '../../src/signed-doc.ts'
import { startFund, TestDocuments, testIdentity } from '../../src/testing.ts'

export const CLOSE = '2030-01-01T03:00:00Z'

/** Starts the fund app in the test kit, with its setup documents accepted and one deadline in three hours. */
export async function startKitFund(settings: object = {}, options: object = {}) {
  const fund = await startFund({ deadlines: [{ name: 'close', at: CLOSE }], ...settings }, options)
  onTestFinished(() => fund.close())
  const documents = new TestDocuments(fund)
  await fund.submit(documents.setup)
  /** Returns the document's status and problem codes, as in `rejected: conflict`. */
  const verdict = async (document) => {
    const { status, problems } = await fund.verdict(document)
    const codes = [...new Set(problems.map(({ code }) => code))].sort()
    return codes.length > 0 ? `${status}: ${codes.join(', ')}` : status
  }
  /** Submits documents 1 ms apart, and returns the last one's verdict. `holdFor` defaults to the server's value. */
  const send = async (submitted, holdFor = 600_000) => {
    for (const document of [submitted].flat()) {
      await fund.advance(1)
      await fund.submit(document, { holdFor })
    }
    return verdict([submitted].flat().at(-1))
  }
  const decided = async ({ id }: { id: string }) => {
    await fund.runUntil(CLOSE)
    return (await fund.decisions())[0]!.proposals.find((proposal) => proposal.id === id)
  }
  return { fund, documents, verdict, send, put: (submitted) => send(submitted, 0), decided }
}

/** Returns a valid document from the signer `by` that reuses the given `id` and `ver`. */
export const createIdCollision = ({ id, ver }: { id: string; ver: string }, ref, by = 'mallory') =>
  signDocument(buildDocument({ type: 'proposal-moderation-action', id, ver, ref, payload: {} }), testIdentity(by))

/** Re-encodes a document with only the signatures at `indexes`. */
export const withSignatures = ({ headerBytes, payloadBytes, signatures }: SignedDocument, indexes: number[]) =>
  encodeCbor(
    new Tag(
      [
        headerBytes,
        new Map(),
        payloadBytes,
        indexes.map((index) => [signatures[index]!.headerBytes, new Map(), signatures[index]!.bytes]),
      ],
      98,
    ),
  )

/** Re-encodes a document with the outer array's length in two bytes instead of one. */
export const withLongHead = ({ bytes }: SignedDocument) =>
  Buffer.concat([Buffer.of(0xd8, 0x62, 0x98, 4), bytes.subarray(3)])
