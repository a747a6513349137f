import type { WitInterface, WitMembers, WitType } from './wit-parser.ts'

export type Interfaces = ReadonlyMap<string, WitInterface>

/** The JavaScript representation of a WIT type. An `undefined` member has no value, as in `result<_, string>`. */
export type JsType =
  | { kind: 'bool' | 'char' | 'string' }
  /** `owner` is the interface that defines the resource. */
  | { kind: 'handle'; owner?: string }
  | { kind: 'integer'; signed: boolean; bits: number }
  | { kind: 'float'; bits: number }
  | { kind: 'list' | 'option'; item: JsType | undefined }
  | { kind: 'record' | 'tuple' | 'map' | 'variant' | 'result' | 'enum' | 'flags'; parts: JsMembers }

export type JsMembers = [key: string, type: JsType | undefined][]

/** Converts the WIT name of a function, parameter or field as jco does. */
export function toCamelCase(name: string): string {
  return name.toLowerCase().replace(/-(.)/g, (_, letter: string) => letter.toUpperCase())
}

export function toJsMembers(members: WitMembers, interfaces: Interfaces, rename = toCamelCase): JsMembers {
  return members.map(([name, type]) => [rename(name), toJsType(type, interfaces)])
}

export function toJsType(type: WitType | undefined, interfaces: Interfaces): JsType | undefined {
  if (!type) return undefined
  if (type.kind === 'named') return toJsType(interfaces.get(type.owner)?.types.get(type.name), interfaces)
  if (type.kind === 'resource') return { kind: 'handle', owner: type.owner }
  if (type.kind === 'built-in') return convertBuiltInType(type, interfaces)
  const isTagged = type.kind === 'variant' || type.kind === 'enum'
  return { kind: type.kind, parts: toJsMembers(type.members, interfaces, isTagged ? String : toCamelCase) }
}

function convertBuiltInType(type: WitType & { kind: 'built-in' }, interfaces: Interfaces): JsType {
  const { name } = type
  const args = type.args.map((arg) => toJsType(arg, interfaces))
  const [, sign, bits] = /^([suf])(\d+)$/.exec(name) ?? []
  if (sign === 'f') return { kind: 'float', bits: Number(bits) }
  if (sign) return { kind: 'integer', signed: sign === 's', bits: Number(bits) }
  const labelArguments = (...keys: string[]): JsMembers => keys.map((key, index) => [key, args[index]])
  switch (name) {
    case 'bool':
    case 'char':
    case 'string':
      return { kind: name }
    case 'list':
      return { kind: name, item: args[0] }
    case 'option':
      // A nested option is tagged, to distinguish `none` from `some(none)`.
      return args[0]?.kind === name
        ? { kind: 'variant', parts: labelArguments('some', 'none') }
        : { kind: name, item: args[0] }
    case 'result':
      return { kind: name, parts: labelArguments('ok', 'err') }
    case 'tuple':
    case 'map':
      return { kind: name, parts: labelArguments(...Object.keys(args)) }
    case 'own':
    case 'borrow':
      return args[0] as JsType
    default:
      return { kind: 'handle' }
  }
}

/** Lists the interfaces that define the resources in `jsType`. */
export function listResourceOwners(jsType: JsType | undefined): string[] {
  if (jsType?.kind === 'handle') return jsType.owner ? [jsType.owner] : []
  if (jsType && 'item' in jsType) return listResourceOwners(jsType.item)
  return jsType && 'parts' in jsType ? jsType.parts.flatMap(([, part]) => listResourceOwners(part)) : []
}
