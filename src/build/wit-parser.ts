// Parses the interfaces of WIT that jco has already validated. jco's TypeScript declarations omit the width of numbers.

export type WitType =
  /** A built-in such as `u8` or `list`. An argument is undefined for `_`. */
  | { kind: 'built-in'; name: string; args: (WitType | undefined)[] }
  /** A reference to the type `name` in the interface `owner`. */
  | { kind: 'named'; name: string; owner: string }
  | { kind: 'record' | 'variant' | 'enum' | 'flags'; members: WitMembers }
  | { kind: 'resource'; owner: string; functions: WitFunction[] }

export type WitMembers = [name: string, type: WitType | undefined][]

export interface WitFunction {
  name: string
  role: 'function' | 'static' | 'constructor'
  parameters: WitMembers
  result?: WitType
}

export interface WitInterface {
  functions: WitFunction[]
  types: Map<string, WitType>
}

const BUILT_IN =
  /^([su](8|16|32|64)|f32|f64|bool|char|string|list|option|result|tuple|map|own|borrow|future|stream|error-context)$/
const TOKEN = /\/\*|\*\/|\/\/|\n|->|@\d+\.\d+\.\d+(?:[-+][\w.+-]*\w)?|[%@]?[a-z\d]+(?:-[a-z\d]+)*|\S/gi

/** Drops comments. WIT block comments can nest. */
function splitTokens(text: string): string[] {
  const tokens: string[] = []
  let [depth, inLineComment] = [0, false]
  for (const [token] of text.matchAll(TOKEN)) {
    if (token === '\n') inLineComment = false
    else if (inLineComment) continue
    else if (token === '/*' || (token === '*/' && depth > 0)) depth += token === '/*' ? 1 : -1
    else if (depth > 0) continue
    else if (token === '//') inLineComment = true
    else tokens.push(token)
  }
  return tokens
}

/** Combines `hermes:cron@1.0.0` and `api` into `hermes:cron/api@1.0.0`. */
function toQualifiedName(packageName: string, name: string): string {
  return packageName.replace(/(?=@)|$/, `/${name}`)
}

class WitParser {
  readonly #tokens: string[]
  readonly #interfaces: Map<string, WitInterface>
  #position = 0
  #package = ''
  #interface = ''
  /** The aliases that top-level `use` statements define for other packages' interfaces. */
  readonly #aliases = new Map<string, string>()

  constructor(text: string, interfaces: Map<string, WitInterface>) {
    this.#tokens = splitTokens(text)
    this.#interfaces = interfaces
  }

  /** Returns undefined if the file has no `package` statement, which another file in its directory then has. */
  readPackageDeclaration(): string | undefined {
    if (!this.#accept('package')) return undefined
    const name = this.#readPath()
    if (this.#accept(';')) return name
    this.#position = 0
    return undefined
  }

  readPackage(name: string): void {
    for (this.#package = name; this.#position < this.#tokens.length && !this.#accept('}'); this.#package = name) {
      this.#readGates()
      const keyword = this.#readToken()
      const path = this.#readPath()
      if (keyword === 'use') {
        this.#aliases.set(this.#accept('as') ? this.#readName() : path.replace(/^.*\/|@.*$/g, ''), path)
        this.#accept(';')
      } else if (this.#accept('{') && keyword === 'package') this.readPackage(path)
      else if (keyword === 'interface') this.#readInterface(toQualifiedName(name, path))
      else this.#skipTo('{', '}')
    }
  }

  #readInterface(name: string): void {
    const witInterface: WitInterface = { functions: [], types: new Map() }
    this.#interface = name
    this.#interfaces.set(name, witInterface)
    while (!this.#accept('}')) {
      const isStable = this.#readGates()
      const keyword = this.#tokens[this.#position + 1] === ':' ? undefined : this.#readToken()
      if (keyword === 'use') this.#readUse(witInterface)
      else if (keyword) witInterface.types.set(this.#readName(), this.#readTypeDefinition(keyword))
      else witInterface.functions.push(...[this.#readFunction()].filter(() => isStable))
      this.#accept(';')
    }
  }

  #readUse({ types }: WitInterface): void {
    const writtenPath = this.#readPath()
    const path = this.#aliases.get(writtenPath) ?? writtenPath
    const owner = path.includes(':') ? path : toQualifiedName(this.#package, path)
    this.#accept('.')
    this.#readList('{', '}', () => {
      const name = this.#readName()
      types.set(this.#accept('as') ? this.#readName() : name, { kind: 'named', name, owner })
    })
  }

  #readTypeDefinition(keyword: string): WitType {
    if (this.#accept('=')) return this.#readType() as WitType
    if (keyword !== 'resource') return { kind: keyword as 'record', members: this.#readMembers('{', '}') }
    const functions: WitFunction[] = []
    if (this.#accept('{'))
      while (!this.#accept('}')) {
        const isStable = this.#readGates()
        functions.push(...[this.#readFunction()].filter(() => isStable))
        this.#accept(';')
      }
    return { kind: 'resource', owner: this.#interface, functions }
  }

  #readFunction(): WitFunction {
    const isConstructor = this.#accept('constructor')
    const name = isConstructor ? '' : this.#readName()
    this.#accept(':')
    const role = isConstructor ? 'constructor' : this.#accept('static') ? 'static' : 'function'
    this.#accept('async')
    this.#accept('func')
    const parameters = this.#readMembers('(', ')')
    return { name, role, parameters, result: this.#accept('->') ? this.#readType() : undefined }
  }

  #readMembers(open: string, close: string): WitMembers {
    return this.#readList(open, close, (): WitMembers[number] => [
      this.#readName(),
      this.#accept(':') ? this.#readType() : this.#readList('(', ')', () => this.#readType())[0],
    ])
  }

  #readType(): WitType | undefined {
    if (this.#accept('_')) return undefined
    if (!BUILT_IN.test(this.#tokens[this.#position] ?? ''))
      return { kind: 'named', name: this.#readName(), owner: this.#interface }
    return { kind: 'built-in', name: this.#readToken(), args: this.#readList('<', '>', () => this.#readType()) }
  }

  /** Reads a comma-separated list between `open` and `close`. Returns an empty list if the next token is not `open`. */
  #readList<Item>(open: string, close: string, readItem: () => Item): Item[] {
    const items: Item[] = []
    if (this.#accept(open)) for (; !this.#accept(close); this.#accept(',')) items.push(readItem())
    return items
  }

  /** Skips feature gates such as `@since(...)`. Returns false for `@unstable`, whose item is not part of the world. */
  #readGates(): boolean {
    let isStable = true
    while (this.#tokens[this.#position]?.startsWith('@')) {
      isStable &&= this.#tokens[this.#position] !== '@unstable'
      this.#position += 2
      this.#skipTo('(', ')')
    }
    return isStable
  }

  #skipTo(open: string, close: string): void {
    for (let depth = 1; depth > 0;) {
      const token = this.#readToken()
      depth += Number(token === open) - Number(token === close)
    }
  }

  #readPath(): string {
    let path = this.#readName()
    while (/^[:/]$/.test(this.#tokens[this.#position] ?? '')) path += this.#readToken() + this.#readName()
    return /^@\d/.test(this.#tokens[this.#position] ?? '') ? path + this.#readToken() : path
  }

  #readName(): string {
    return this.#readToken().replace(/^%/, '')
  }

  #readToken(): string {
    const token = this.#tokens[this.#position++]
    if (token === undefined) throw new Error(`unsupported syntax in ${this.#interface}`)
    return token
  }

  #accept(token: string): boolean {
    const isNext = this.#tokens[this.#position] === token
    if (isNext) this.#position += 1
    return isNext
  }
}

/**
 * Returns the interfaces by qualified name, such as `wasi:clocks/wall-clock@0.2.0`.
 *
 * @param packages For each package, the texts of its files.
 */
export function parseInterfaces(packages: string[][]): Map<string, WitInterface> {
  const interfaces = new Map<string, WitInterface>()
  for (const texts of packages) {
    const parsers = texts.map((text) => new WitParser(text, interfaces))
    const name = parsers.map((parser) => parser.readPackageDeclaration()).find(Boolean)
    for (const parser of parsers) parser.readPackage(name ?? '')
  }
  return interfaces
}
