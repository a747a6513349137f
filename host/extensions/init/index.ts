import { defineExtension, type Extension } from '../../runtime/index.ts'
import { runInit } from './event.ts'
import { api } from './host.ts'

/** `hermes:init`: calls the guest's `init` at startup, and lets the guest end the run. */
export function createInitExtension(): Extension {
  return defineExtension({
    name: 'init',
    imports: { 'hermes:init/api': api },
    calls: ['hermes:init/event#init'],
    start: runInit,
  })
}
