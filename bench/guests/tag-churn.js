// @ts-nocheck: the imports exist only inside a component.
// Each event schedules the next under a tag that was never used, so anything kept for each tag or event would show.
import * as cron from 'hermes:cron/api'

const CHAINS = 256

const handlers = {
  init() {
    for (let chain = 0; chain < CHAINS; chain += 1) cron.delay(0n, String(chain))
    return true
  },
  onCron: ({ tag }) => cron.delay(0n, String(Number(tag) + CHAINS)),
}

export { handlers as event, handlers as 'hermes:init/event', handlers as 'hermes:cron/event' }
