import { HoraeError } from '../../errors.ts'
import { MAX_SCHEMA_DEPTH, MAX_SCHEMA_LENGTH } from './limits.ts'
import { createIntegerLiteral, readLiteral, readUint } from './literals.ts'
import { Scanner } from './scanner.ts'
import { normalizeSource } from './schema-error.ts'
import type { Entry, Group, Name, Node, Rule } from './syntax.ts'

const ID = /[A-Za-z@_$](?:[\w@$.-]*[\w@$])?/y

/**
 * Parses a CDDL schema (RFC 8610). It checks only the syntax, so names may be undefined.
 *
 * @param text The schema, of at most 1,048,576 characters.
 * @returns The rules, in source order.
 * @throws {CddlError} At the first syntax error.
 */
export function parse(text: string): Rule[] {
  if (typeof text !== 'string')
    throw new HoraeError('bad-input', `the schema must be a string, not ${typeof text}`, { field: 'text' })
  if (text.length > MAX_SCHEMA_LENGTH) {
    const message = `the schema has ${text.length} characters; the limit is ${MAX_SCHEMA_LENGTH}`
    throw new HoraeError('limit', message, { field: 'text', limit: MAX_SCHEMA_LENGTH })
  }
  return new Parser(normalizeSource(text)).parseRules()
}

/**
 * Reduces a group of one plain entry to that entry's value. This lets the parser read parentheses without knowing
 * whether they contain a type or a group.
 */
function simplifyGroup(group: Group): Node {
  const entry = group.choices.length === 1 && group.choices[0]?.length === 1 ? group.choices[0][0] : undefined
  return entry?.min === 1 && entry.max === 1 && entry.key === undefined ? entry.value : group
}

/** A recursive descent parser. `type1` and `type2` are the names of productions in RFC 8610, appendix B. */
class Parser extends Scanner {
  #depth = 0

  parseRules(): Rule[] {
    const rules: Rule[] = []
    this.skipSpace()
    do {
      rules.push(this.#parseRule())
      this.skipSpace()
    } while (this.offset < this.text.length)
    return rules
  }

  #parseId(description: string): string {
    this.skipSpace()
    return this.consumePattern(ID)?.[0] ?? this.failExpected(description)
  }

  #parseAngleList<Element>(parseElement: () => Element): Element[] {
    if (!this.consumeToken('<')) return []
    const elements = [parseElement()]
    while (this.consumeAfterSpace(',')) elements.push(parseElement())
    if (!this.consumeAfterSpace('>')) this.failExpected('"," or ">"')
    return elements
  }

  #parseRule(): Rule {
    const offset = this.offset
    const name = this.#parseId('the name of a rule')
    const parameters = this.#parseAngleList(() => this.#parseId('the name of a parameter'))
    const assignment =
      (['=', '/=', '//='] as const).find((token) => this.consumeAfterSpace(token)) ??
      this.failExpected(`"=" after ${name}`)
    const body =
      assignment === '/=' ? this.#parseType() : simplifyGroup({ kind: 'group', choices: [[this.#parseEntry()]] })
    return { name, parameters, assignment, body, at: offset }
  }

  #parseGroup(close: string): Group {
    let entries: Entry[] = []
    const choices = [entries]
    while (!this.consumeAfterSpace(close)) {
      if (this.consumeToken('//')) {
        entries = []
        choices.push(entries)
        continue
      }
      if (this.offset === this.text.length || /[)\]}=]/.test(this.text.charAt(this.offset)))
        this.failExpected(`"${close}"`)
      entries.push(this.#parseEntry())
      this.consumeAfterSpace(',')
    }
    return { kind: 'group', choices }
  }

  #parseOccurrence(): [min: number, max: number] {
    if (this.consumeAfterSpace('?')) return [0, 1]
    if (this.consumeToken('+')) return [1, Number.POSITIVE_INFINITY]
    const start = this.offset
    const min = Number(readUint(this) ?? 0)
    if (!this.consumeToken('*')) {
      this.offset = start
      return [1, 1]
    }
    const afterStar = this.offset
    const max = readUint(this)
    this.skipSpace()
    // In `[*3]`, no type follows the number, so the number is the type and not the upper bound.
    if (max !== undefined && /[^)\]},/=:^.]/.test(this.text.charAt(this.offset))) return [min, Number(max)]
    this.offset = afterStar
    return [min, Number.POSITIVE_INFINITY]
  }

  #parseEntry(): Entry {
    const [min, max] = this.#parseOccurrence()
    const first = this.#parseType1(true)
    if (first.kind === 'group') return { min, max, cut: false, value: first }
    if (this.consumeAfterSpace(':')) {
      const isBareword = first.kind === 'name' && first.args.length === 0
      if (!isBareword && first.kind !== 'value')
        this.fail('only a bareword or a value may precede ":"; use "=>"', this.offset - 1)
      const key: Node = isBareword ? { kind: 'value', value: { kind: 'text', value: first.name } } : first
      return { min, max, key, cut: true, value: this.#parseType() }
    }
    const cut = this.consumeToken('^')
    if (this.consumeAfterSpace('=>')) return { min, max, key: first, cut, value: this.#parseType() }
    if (cut) this.failExpected('"=>" after "^"')
    return { min, max, cut, value: this.#parseType(first) }
  }

  #parseType(first: Node = this.#parseType1()): Node {
    const options = [first]
    for (this.skipSpace(); this.consumePattern(/\/(?![/=])/y); this.skipSpace()) options.push(this.#parseType1())
    return options.length === 1 ? first : { kind: 'choice', options }
  }

  #parseType1(mayBeGroup: boolean = false): Node {
    const left = this.#parseType2(mayBeGroup)
    if (left.kind === 'group') return left
    this.skipSpace()
    const offset = this.offset
    const dots = this.consumePattern(/\.\.\.?/y)?.[0]
    if (dots) return { kind: 'range', low: left, high: this.#parseType2(), inclusive: dots === '..', at: offset }
    if (!this.consumeToken('.')) return left
    const operator = this.consumePattern(ID)?.[0] ?? this.failExpected('the name of a control')
    return { kind: 'control', operator, target: left, argument: this.#parseType2(), at: offset }
  }

  #parseType2(mayBeGroup: boolean = false): Node {
    this.skipSpace()
    const offset = this.offset
    if (++this.#depth > MAX_SCHEMA_DEPTH)
      this.fail(`the schema nests deeper than ${MAX_SCHEMA_DEPTH} levels`, offset, 'limit')
    const node = this.#parseOperand()
    this.#depth--
    if (node.kind === 'group' && !mayBeGroup) this.fail('expected a type, found a group', offset)
    return node
  }

  #parseOperand(): Node {
    const offset = this.offset
    if (this.consumeToken('(')) return simplifyGroup(this.#parseGroup(')'))
    if (this.consumeToken('[')) return { kind: 'array', group: this.#parseGroup(']') }
    if (this.consumeToken('{')) return { kind: 'map', group: this.#parseGroup('}') }
    if (this.consumeToken('~')) return { kind: 'unwrap', target: this.#parseName('a name after "~"'), at: offset }
    if (this.consumeToken('&')) {
      const target = this.consumeAfterSpace('(') ? this.#parseGroup(')') : this.#parseName('a group after "&"')
      return { kind: 'enum', target }
    }
    if (this.consumeToken('#')) return this.#parseRepresentation()
    const value = readLiteral(this)
    return value ? { kind: 'value', value } : this.#parseName('a type')
  }

  #parseName(description: string): Name {
    const name = this.#parseId(description)
    const offset = this.offset - name.length
    return { kind: 'name', name, at: offset, args: this.#parseAngleList(() => this.#parseType1()) }
  }

  #parseRepresentation(): Node {
    const digit = this.consumePattern(/\d/y)
    if (!digit) return { kind: 'major' }
    const major = Number(digit[0])
    if (major > 7) this.fail(`CBOR has no major type ${major}`, this.offset - 1)
    let info: Node | undefined
    if (this.consumePattern(/\.(?=\d)/y))
      info = { kind: 'value', value: createIntegerLiteral(readUint(this) as bigint) }
    else if (major >= 6 && this.consumeToken('.<')) info = this.#parseTypeUntil('>')
    if (major !== 6) return { kind: 'major', major, info }
    return { kind: 'tag', tag: info, content: this.consumeToken('(') ? this.#parseTypeUntil(')') : { kind: 'major' } }
  }

  #parseTypeUntil(close: string): Node {
    const type = this.#parseType()
    if (!this.consumeAfterSpace(close)) this.failExpected(`"${close}"`)
    return type
  }
}
