// @ts-nocheck: the imports exist only inside a component.
// A guest's wall clock has whole milliseconds, so each handler first calls the host, which reads a finer one.
import * as cron from 'hermes:cron/api'

const handlers = {
  init: () => true,
  onCron({ tag }) {
    cron.ls(tag)
    return true
  },
}

export { handlers as event, handlers as 'hermes:init/event', handlers as 'hermes:cron/event' }
