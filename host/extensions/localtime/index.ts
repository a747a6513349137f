import { defineExtension, type Extension } from '../../runtime/index.ts'
import { api } from './host.ts'

/** `hermes:localtime`: dates and times in IANA zones. */
export function createLocaltimeExtension(): Extension {
  return defineExtension({ name: 'localtime', imports: { 'hermes:localtime/api': api } })
}
