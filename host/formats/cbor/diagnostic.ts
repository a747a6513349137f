import { describeItem, type Item } from './item.ts'

/** Formats `item` in the diagnostic notation of RFC 8949, section 8. */
export function formatDiagnostic(item: Item): string {
  switch (item.kind) {
    case 'text':
      return JSON.stringify(item.value)
    case 'bytes':
      return `h'${item.value.toHex()}'`
    case 'array':
      return `[${item.items.map(formatDiagnostic).join(', ')}]`
    case 'map':
      return `{${item.entries.map(([key, value]) => `${formatDiagnostic(key)}: ${formatDiagnostic(value)}`).join(', ')}}`
    case 'tag':
      return `${item.tag}(${formatDiagnostic(item.item)})`
    default:
      return describeItem(item)
  }
}
