/** Defines each of `values` on `owner` with the attributes of a built-in: writable, configurable and not enumerable. */
export function defineBuiltIns(owner: object, values: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(values))
    Object.defineProperty(owner, name, { value, writable: true, configurable: true })
}
