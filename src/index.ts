export { type ErrorCode, type ErrorDetails, HoraeError } from '../host/errors.ts'
export { answerRequest, type GatewayRequest, type GatewayResponse } from '../host/extensions/http-gateway/index.ts'
export { openRuntime } from '../host/extensions/index.ts'
export { type OutboxOptions, outbox } from '../host/extensions/outbox/index.ts'
export type {
  App,
  AppOptions,
  CatchUp,
  DeadLetter,
  EventRecord,
  Exchange,
  Limits,
  LogRecord,
  Retries,
  Runtime,
  RuntimeOptions,
} from '../host/runtime/index.ts'
export {
  type Context,
  defineExtension,
  type Entry,
  type Errand,
  type Extension,
  type HostImports,
  type LocalApi,
  type LocalContext,
  VirtualClock,
  WitError,
} from '../host/runtime/index.ts'
