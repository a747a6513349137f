// RFC 6901 JSON Pointers. The fund's page loads this file in the browser, so it must import nothing.

export function isPointer(text: string): boolean {
  return text === '' || (text.startsWith('/') && !/~(?![01])/.test(text))
}

/** Returns the unescaped keys of `pointer`. It does not validate `pointer`: call `isPointer` for that. */
export function splitPointer(pointer: string): string[] {
  const [, ...tokens] = pointer.split('/')
  return tokens.map((token) => token.replaceAll('~1', '/').replaceAll('~0', '~'))
}

/** Returns the pointer to the member `key` of the value at `pointer`. */
export function appendPointer(pointer: string, key: string): string {
  return `${pointer}/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`
}

/** Returns the own property `key` of an object or array, or undefined. */
export function getMember(parent: unknown, key: string): unknown {
  const hasKey = typeof parent === 'object' && parent !== null && Object.hasOwn(parent, key)
  return hasKey ? Reflect.get(parent, key) : undefined
}
