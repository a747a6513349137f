/** The form in which a resource handle is sent between the threads. No WIT record can have these field names. */
export interface WireHandle {
  '#id': number
  /** The import key of the class: `interface#Class`. */
  '#class': string
}

/** jco capitalizes the name of a resource, and not the name of a function. */
export function isClassName(member: string): boolean {
  return /^[A-Z]/.test(member)
}

export function isWireHandle(value: object): value is WireHandle {
  return '#id' in value
}

/** Returns a deep copy of `value`, in which each object is replaced by the result of `replace`, if that is defined. */
export function replaceObjects<Value>(value: Value, replace: (item: object) => object | undefined): Value {
  const copyValue = (item: unknown): unknown => {
    if (typeof item !== 'object' || item === null || ArrayBuffer.isView(item) || item instanceof ArrayBuffer)
      return item
    const replacement = replace(item)
    if (replacement) return replacement
    if (Array.isArray(item)) return item.map(copyValue)
    if (item instanceof Map) return new Map(copyValue([...item]) as [unknown, unknown][])
    return Object.fromEntries(Object.entries(item).map(([name, field]) => [name, copyValue(field)]))
  }
  return copyValue(value) as Value
}
