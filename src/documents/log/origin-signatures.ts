import type { Decision, DocumentStore } from '../../../host/extensions/signed-doc/index.ts'
import { type LogHead, LogSigner, type SignatureProvider } from './signer.ts'

/** The origin's key and signed decisions, as a mirror stores them. Signed heads are stored separately. */
export interface OriginSignatureMetadata {
  originKey: string
  originDecisions: [name: string, digest: string, signed: string][]
}

/** Serves the signatures that a mirror has received from its origin. */
export class OriginSignatureStore implements SignatureProvider {
  key: string | undefined
  readonly decisions: Map<string, { digest: string; text: string }>
  readonly #documents: DocumentStore

  constructor(documents: DocumentStore, { originKey, originDecisions = [] }: Partial<OriginSignatureMetadata>) {
    this.#documents = documents
    this.key = originKey
    this.decisions = new Map(originDecisions.map(([name, digest, text]) => [name, { digest, text }]))
  }

  getSignedHead({ count }: LogHead): Promise<string | undefined> {
    return this.#documents.signatures.readHeadAtMost(count)
  }

  /** Returns the origin's signed decision only if the mirror computed the same `digest`. */
  async getSignedDecision({ name, digest }: Decision): Promise<string | undefined> {
    const signed = this.decisions.get(name)
    return signed?.digest === digest ? signed.text : undefined
  }
}

/** Returns a signer if the store has a secret key, and otherwise the origin signatures that it has stored, if any. */
export async function loadSignatureProvider(documents: DocumentStore): Promise<SignatureProvider> {
  const secret = await documents.signatures.readSecret()
  const metadata = await documents.readMetadata<{ name: string } & OriginSignatureMetadata>()
  return secret ? new LogSigner(secret, metadata.name ?? '', documents) : new OriginSignatureStore(documents, metadata)
}

export async function listSignedDecisions(
  provider: SignatureProvider,
  decisions: readonly Decision[],
): Promise<string[]> {
  const signed: string[] = []
  for (const decision of decisions) signed.push((await provider.getSignedDecision(decision)) ?? '')
  return signed.filter(Boolean)
}
