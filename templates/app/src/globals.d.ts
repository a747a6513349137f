// The globals that `horae build` provides. An app has no setTimeout, fetch or file system.
declare const console: Record<'log' | 'info' | 'warn' | 'error' | 'debug' | 'trace', (...values: unknown[]) => void>

declare const crypto: {
  getRandomValues<Integers extends ArrayBufferView>(array: Integers): Integers
  randomUUID(): string
}

/** The variables of `horae run --env`. Read them in a handler, because top-level code runs during the build. */
declare const process: { readonly env: Record<string, string | undefined> }

declare const performance: { now(): number }

declare function atob(base64: string): string
declare function btoa(bytes: string): string
declare function queueMicrotask(job: () => void): void
declare function structuredClone<Value>(value: Value): Value

declare class TextEncoder {
  encode(text: string): Uint8Array
}

declare class TextDecoder {
  constructor(label?: 'utf-8', options?: { fatal?: boolean; ignoreBOM?: boolean })
  decode(bytes: Uint8Array, options?: { stream?: boolean }): string
}

declare class URL {
  constructor(url: string | URL, base?: string | URL)
  static canParse(url: string | URL, base?: string | URL): boolean
  static parse(url: string | URL, base?: string | URL): URL | null
  readonly origin: string
  readonly searchParams: URLSearchParams
  href: string
  protocol: string
  username: string
  password: string
  host: string
  hostname: string
  port: string
  pathname: string
  search: string
  hash: string
  toJSON(): string
}

declare class URLSearchParams {
  constructor(query?: string | Record<string, string> | Iterable<readonly [string, string]>)
  readonly size: number
  append(name: string, value: string): void
  delete(name: string, value?: string): void
  get(name: string): string | null
  getAll(name: string): string[]
  has(name: string, value?: string): boolean
  set(name: string, value: string): void
  sort(): void
  forEach(visit: (value: string, name: string) => void): void
  keys(): IterableIterator<string>
  values(): IterableIterator<string>
  entries(): IterableIterator<[string, string]>
  [Symbol.iterator](): IterableIterator<[string, string]>
}
