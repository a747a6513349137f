import { allowance } from 'hermes:signed-doc/api'
import { onCron, startSchedule } from './cron.ts'
import { findOverLimit, listVisibleCollaborators, previewStatuses } from './decision/preview.ts'
import { withExpirySchedule } from './sweep.ts'
import { validateInbox } from './validation/inbox.ts'

const handlers = {
  init: startSchedule,
  onCron,
  standings: previewStatuses,
  collaborators: listVisibleCollaborators,
  overLimit: findOverLimit,
  onArrival: (): void => withExpirySchedule(() => validateInbox(Date.now(), allowance())),
}

// QuickJS looks up exports by the bare interface name, such as `event`, and StarlingMonkey by the qualified name.
export {
  handlers as event,
  handlers as preview,
  handlers as credits,
  handlers as quota,
  handlers as 'hermes:signed-doc/quota',
  handlers as 'hermes:signed-doc/credits',
  handlers as 'hermes:signed-doc/preview',
  handlers as 'hermes:init/event',
  handlers as 'hermes:cron/event',
  handlers as 'hermes:signed-doc/event',
}
