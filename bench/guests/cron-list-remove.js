// @ts-nocheck: the imports exist only inside a component.
// The event "ls N" lists the tag "idle N", and "rm N" removes its one entry.
import * as cron from 'hermes:cron/api'

const operations = {
  ls(tag) {
    const found = cron.ls(tag)
    return found.length === 1 && found[0][0].tag === tag
  },
  rm: (tag) => cron.rm({ tag, when: 'idle' }),
}

const handlers = {
  init: () => true,
  onCron({ tag }) {
    const [operation, number] = tag.split(' ')
    if (!operations[operation](`idle ${number}`)) throw new Error(`${tag} returned the wrong result`)
    return true
  },
}

export { handlers as event, handlers as 'hermes:init/event', handlers as 'hermes:cron/event' }
