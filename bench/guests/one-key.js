// @ts-nocheck: the imports exist only inside a component.
// Each event adds one to the same key, whatever its tag.
import { kvAdd } from 'hermes:kv-store/api'

export function onCron() {
  kvAdd('all', { tag: 'kv-s64', val: 1n })
  return true
}
