import { defineExtension, type Extension } from '../../runtime/index.ts'

/** `hermes:http-gateway`: incoming HTTP requests. It has no host functions; `answerRequest` calls the guest. */
export function createHttpGatewayExtension(): Extension {
  return defineExtension({
    name: 'http-gateway',
    calls: ['hermes:http-gateway/event#reply', 'hermes:http-gateway/event-auth#validateAuth'],
  })
}
