export { createHttpGatewayExtension } from './extension.ts'
export {
  answerRequest,
  BUSY_RESPONSE,
  createTooLargeResponse,
  DEFAULT_MAX_REQUEST_BYTES,
  type GatewayRequest,
  type GatewayResponse,
} from './request.ts'
