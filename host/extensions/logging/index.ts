import { defineExtension, type Extension } from '../../runtime/index.ts'
import { api } from './host.ts'

/** `hermes:logging`: passes the guest's records to the runtime's log. */
export function createLoggingExtension(): Extension {
  return defineExtension({
    name: 'logging',
    imports: { 'hermes:logging/api': api },
    oneWay: ['hermes:logging/api#log'],
  })
}
