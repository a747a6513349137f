import type { FastifyInstance } from 'fastify'
import { resolvePackagePath } from '../../../host/package-path.ts'
import { AdmissionController } from '../../documents/intake/admission-controller.ts'
import type { QuotaLimits } from '../../documents/intake/quota-manager.ts'
import type { SignatureProvider } from '../../documents/log/signer.ts'
import { registerPage } from '../../server/assets.ts'
import { createOperationRoutes } from '../../server/operations.ts'
import { registerRoutes } from '../../server/route.ts'
import { createServer, type ServerOptions } from '../../server/server.ts'
import { CardRenderer } from '../cards/renderer.ts'
import type { LiveFund } from '../live/fund.ts'
import { findHealthIssues } from '../live/health.ts'
import type { Mirror } from '../mirror/mirror.ts'
import { createWriteAccess } from './access.ts'
import type { RouteContext } from './context.ts'
import { createIndexRoute } from './document-index.ts'
import { createDocumentRoutes } from './documents.ts'
import { createFundRoutes, createProposalRoutes } from './fund.ts'
import { createGatewayRoutes } from './gateway.ts'
import { createLogRoutes } from './log.ts'
import { createFundMetrics } from './metrics.ts'
import { createMirrorRoutes } from './mirror.ts'
import { createRegistrationRoute } from './registration.ts'
import { RECEIPT_HEADER } from './submit.ts'

export interface FundServerOptions extends ServerOptions, QuotaLimits {
  requireToken?: boolean
  mirror?: Mirror
}

/** The name of the bearer token's security scheme in the OpenAPI document. */
const TOKEN = 'catid'

export async function createFundServer(fund: LiveFund, options: FundServerOptions): Promise<FastifyInstance> {
  const { mirror } = options
  const [{ metrics, countVerdict }, cards] = [createFundMetrics(fund), new CardRenderer()]
  const server = await createServer(options, {
    metrics,
    byteTypes: ['application/cbor', 'application/octet-stream'],
    mediaAdvice: 'send a document as application/cbor, and a filter as application/json',
    tokens: { [TOKEN]: 'Needed with --require-token' },
    headers: [RECEIPT_HEADER, 'horae-late', 'horae-missed'],
    prefix: '/api/gateway',
  })
  server.addHook('onClose', () => cards.close())
  const { guard, parseDocument } = createWriteAccess(fund, options.requireToken ?? false, mirror?.origin)
  const signatureProvider = mirror?.originSignatures ?? (fund.logSigner as SignatureProvider)
  const admission = new AdmissionController(fund, options)
  const context: RouteContext = { fund, admission, cards, countVerdict, parseDocument, mirror, signatureProvider }
  const listIssues = async (): Promise<string[]> => [
    ...(await findHealthIssues(fund)),
    ...fund.registrationSync.issues,
    ...((await mirror?.getStatus())?.troubles ?? []),
  ]
  const routes = [
    ...createGatewayRoutes(context),
    createIndexRoute(context),
    createRegistrationRoute(context),
    ...createDocumentRoutes(context),
    ...createFundRoutes(context),
    ...createProposalRoutes(context),
    ...createOperationRoutes(fund.app, metrics, { listIssues }),
    ...createLogRoutes(context),
    ...createMirrorRoutes(context),
  ]
  registerRoutes(server, routes, { guard, token: TOKEN })
  registerPage(server, 'fund/page', {
    'marked.js': 'marked',
    'json-pointer.js': resolvePackagePath('dist/guest/shared/json-pointer.js'),
    'file-type.js': resolvePackagePath('dist/host/formats/document/file-type.js'),
  })
  return server
}
