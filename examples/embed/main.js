import { send } from 'example:outbox/api'
import { delay } from 'hermes:cron/api'
import { done } from 'hermes:init/api'

const TENTH_OF_A_SECOND = 100_000_000n

export function init() {
  return delay(TENTH_OF_A_SECOND, 'tick')
}

export function onCron({ tag }) {
  if (send(tag) < 3) delay(TENTH_OF_A_SECOND, tag)
  else done(0)
}
