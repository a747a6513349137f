// @ts-nocheck: the imports exist only inside a component.
// Each event adds one to the key that its tag names.
import { kvAdd } from 'hermes:kv-store/api'

export function onCron({ tag }) {
  kvAdd(tag, { tag: 'kv-s64', val: 1n })
  return true
}
