// Generates the expressions that check a value leaving an app, and that normalize a value entering it. The generated
// code refers to `embedded/checks.ts` as `checks`, and to `embedded/normalizers.ts` as `normalizers`.
import type { JsMembers, JsType } from './js-types.ts'

/** The `@__PURE__` annotation lets the bundler drop the checks of functions that the app never calls. */
export function emitPureCall(name: string, ...args: unknown[]): string {
  return `/* @__PURE__ */ ${name}(${args.map(String).join(', ')})`
}

export function emitObject(entries: [key: string, source: string][]): string {
  return `{ ${entries.map(([key, source]) => `${JSON.stringify(key)}: ${source}`).join(', ')} }`
}

export function emitCheck(type: JsType | undefined, isQuickJs: boolean, inList = false): string {
  const emitPartChecks = (parts: JsMembers): [string, string][] =>
    parts.map(([key, part]) => [key, emitCheck(part, isQuickJs, inList)])
  switch (type?.kind) {
    case 'bool':
      return 'checks.checkBool'
    case 'char':
      return 'checks.checkChar'
    case 'string':
      return 'checks.checkString'
    case 'integer': {
      const check = emitPureCall('checks.createIntegerCheck', type.signed, type.bits)
      if (!isU32(type)) return check
      if (isQuickJs) return emitPureCall('checks.withSignedBits', check)
      return inList ? check : emitPureCall('checks.withSignBitLimit', check)
    }
    case 'float':
      return emitPureCall('checks.createFloatCheck', type.bits)
    case 'list':
      return emitPureCall('checks.createListCheck', emitCheck(type.item, isQuickJs, true), getTypedArrayName(type.item))
    case 'option':
      return emitPureCall('checks.createOptionCheck', emitCheck(type.item, isQuickJs, inList))
    case 'record':
      return emitPureCall('checks.createRecordCheck', emitObject(emitPartChecks(type.parts)))
    case 'variant':
    case 'result':
      return emitPureCall('checks.createVariantCheck', emitObject(emitPartChecks(type.parts)))
    case 'tuple':
    case 'map': {
      const factory = type.kind === 'map' ? 'checks.createMapCheck' : 'checks.createTupleCheck'
      return emitPureCall(factory, ...emitPartChecks(type.parts).map(([, check]) => check))
    }
    case 'enum':
    case 'flags':
      return emitPureCall(
        type.kind === 'enum' ? 'checks.createEnumCheck' : 'checks.createFlagsCheck',
        JSON.stringify(type.parts.map(([key]) => key)),
      )
    default:
      return 'checks.checkAny'
  }
}

/** Returns undefined if a value of `type` needs no normalization. */
export function emitNormalizer(type: JsType | undefined, isQuickJs: boolean): string | undefined {
  if (!isQuickJs || !type) return undefined
  if (isU32(type)) return 'normalizers.normalizeU32'
  if ('item' in type) {
    const item = emitNormalizer(type.item, isQuickJs)
    if (type.kind === 'option') return emitPureCall('normalizers.createOptionNormalizer', item)
    return item && emitPureCall('normalizers.createListNormalizer', item)
  }
  if (!('parts' in type) || type.kind === 'map') return undefined
  const normalizers = type.parts.flatMap(([key, part]): [string, string][] => {
    const source = emitNormalizer(part, isQuickJs)
    return source ? [[key, source]] : []
  })
  const isTagged = type.kind === 'variant' || type.kind === 'result'
  const factory = isTagged ? 'normalizers.createVariantNormalizer' : 'normalizers.createRecordNormalizer'
  return normalizers.length > 0 ? emitPureCall(factory, emitObject(normalizers)) : undefined
}

function isU32(type: JsType): boolean {
  return type.kind === 'integer' && !type.signed && type.bits === 32
}

function getTypedArrayName(item: JsType | undefined): string | undefined {
  if (item?.kind === 'float') return `Float${item.bits}Array`
  if (item?.kind !== 'integer') return undefined
  return `${item.bits === 64 ? 'Big' : ''}${item.signed ? 'Int' : 'Uint'}${item.bits}Array`
}
