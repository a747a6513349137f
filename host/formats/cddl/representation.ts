import type { Item } from '../cbor/index.ts'
import type { Matcher } from './matcher.ts'
import type { Node } from './syntax.ts'

const MAJOR_TYPES: Readonly<Record<Item['kind'], number>> = {
  int: 0,
  bytes: 2,
  text: 3,
  array: 4,
  map: 5,
  tag: 6,
  simple: 7,
  float: 7,
}

/** Returns the argument of the item's CBOR head: its value, length or tag number. */
function getHeadArgument(item: Exclude<Item, { kind: 'float' }>): number | bigint {
  switch (item.kind) {
    case 'int':
      return item.value < 0 ? -1n - BigInt(item.value) : item.value
    case 'bytes':
    case 'text':
      return Buffer.byteLength(item.value)
    case 'array':
      return item.items.length
    case 'map':
      return item.entries.length
    case 'tag':
      return item.tag
    case 'simple':
      return item.value
  }
}

/** Returns whether `item` can be encoded as `#major.info`. CDDL describes values, so the actual encoding is ignored. */
export function hasRepresentation(matcher: Matcher, { major, info }: Node & { kind: 'major' }, item: Item): boolean {
  if (major === undefined) return true
  if (major !== (item.kind === 'int' && item.value < 0 ? 1 : MAJOR_TYPES[item.kind])) return false
  if (info === undefined) return true
  const matchesInfo = (code: number): boolean => matcher.matchesInteger(info, code)
  if (item.kind === 'float') {
    const { value } = item
    return (
      matchesInfo(27) ||
      (matchesInfo(26) && Object.is(Math.fround(value), value)) ||
      (matchesInfo(25) && Object.is(Math.f16round(value), value))
    )
  }
  if (item.kind === 'simple') return matchesInfo(item.value) || (item.value >= 32 && matchesInfo(24))
  const argument = getHeadArgument(item)
  if ((argument < 24 && matchesInfo(Number(argument))) || (major >= 2 && matchesInfo(31))) return true
  return [8, 16, 32, 64].some((bits, index) => argument < 2 ** bits && matchesInfo(24 + index))
}
