// @ts-nocheck: the imports exist only inside a component.
// Each request writes one key. Meanwhile a timer sets itself again and again, and logs how late it is.
import { kvSet } from 'hermes:kv-store/api'
import { at } from 'horae:timers/api'

const TICK_MS = 100
const STORED = { tag: 'http', val: { code: 204, headers: [], body: new Uint8Array() } }

export function init() {
  at('tick', Date.now() + TICK_MS, '')
}

export function reply(body, _headers, path) {
  kvSet(path, { tag: 'kv-bstr', val: body })
  return STORED
}

export function onTimer({ due }) {
  console.log(`late ${Date.now() - due}`)
  init()
}
