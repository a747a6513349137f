import type { FastifyRequest } from 'fastify'
import type { RawDocument } from '../../../host/extensions/signed-doc/index.ts'
import type { AdmissionController } from '../../documents/intake/admission-controller.ts'
import type { SignatureProvider } from '../../documents/log/signer.ts'
import { HttpError } from '../../server/route.ts'
import type { CardRenderer } from '../cards/renderer.ts'
import type { LiveFund } from '../live/fund.ts'
import type { Mirror } from '../mirror/mirror.ts'

/** The services that route handlers share. */
export interface RouteContext {
  fund: LiveFund
  admission: AdmissionController
  cards: CardRenderer
  countVerdict(status: string): void
  mirror?: Mirror
  signatureProvider: SignatureProvider
  /** Parses the document in a request's body. If the server requires tokens, the token's subject must be a signer. */
  parseDocument(request: FastifyRequest, bytes: Uint8Array): RawDocument
}

export function getBodyBytes({ body }: FastifyRequest): Uint8Array {
  if (body instanceof Uint8Array) return body
  throw new HttpError(415, 'send the document as the body, with Content-Type: application/cbor')
}
