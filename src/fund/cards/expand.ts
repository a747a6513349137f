import Handlebars from 'handlebars'
import { HoraeError } from '../../../host/errors.ts'
import { truncateWithEllipsis } from './escape.ts'

const MAX_TEMPLATE_LENGTH = 1 << 16
const MAX_VALUE_LENGTH = 4000
const MAX_OUTPUT_LENGTH = 1 << 17
const PLACEHOLDER_HELPER = 'horae-placeholder'
/** A value's index between two private-use characters, which have no meaning in HTML or CSS. */
const PLACEHOLDER = /\ue000(\d+)\ue001/g

/** A template's output with its values held separately, so that no value is ever parsed as markup. */
export interface Expansion {
  /** The output, with a placeholder for each value. */
  skeleton: string
  /** Replaces the placeholders in `text`, which is derived from `skeleton`, with the escaped values. */
  fill(text: string, escapeValue: (value: string) => string): string
}

export type Expander = (context: object) => Expansion

function checkLength(limit: number, length: number, subject: string): void {
  if (length > limit)
    throw new HoraeError('limit', `${subject} exceeds the limit of ${limit} characters`, { limit, value: length })
}

function createPathExpression(name: string, loc: hbs.AST.SourceLocation): hbs.AST.PathExpression {
  return { type: 'PathExpression', data: false, depth: 0, parts: [name], original: name, loc }
}

/** Rewrites each `{{value}}` and `{{{value}}}` to `{{horae-placeholder value}}`. */
function insertPlaceholders(program: hbs.AST.Program | undefined): void {
  for (const statement of program?.body ?? []) {
    if (statement.type === 'BlockStatement') {
      insertPlaceholders((statement as hbs.AST.BlockStatement).program)
      insertPlaceholders((statement as hbs.AST.BlockStatement).inverse)
    } else if (statement.type === 'MustacheStatement') {
      const { path, params, hash, loc } = statement as hbs.AST.MustacheStatement
      // In the first position, Handlebars treats a literal such as {{"a b"}} as a path.
      const name =
        path.type === 'PathExpression'
          ? path
          : createPathExpression(String((path as hbs.AST.StringLiteral).original), loc)
      const value = params.length > 0 || hash ? { type: 'SubExpression', path: name, params, hash, loc } : name
      Object.assign(statement, {
        path: createPathExpression(PLACEHOLDER_HELPER, loc),
        params: [value],
        hash: undefined,
        escaped: false,
      })
    } else if (statement.type !== 'ContentStatement' && statement.type !== 'CommentStatement')
      throw new HoraeError('bad-input', 'a card template cannot use partials or decorators')
  }
}

/** Replaces the built-in `lookup` helper, which as a block would output its value without a placeholder. */
function lookupProperty(object: unknown, name: unknown, options: Partial<Handlebars.HelperOptions>): unknown {
  if (options.fn) throw new HoraeError('bad-input', 'lookup is not a block helper')
  const key = String(name)
  return object && Object.hasOwn(object, key) ? (object as Record<string, unknown>)[key] : undefined
}

function toText(value: unknown): string {
  if (Array.isArray(value)) return value.map(toText).join(', ')
  return ['string', 'number', 'boolean'].includes(typeof value) ? String(value) : ''
}

/** Compiles a Handlebars template. Compiling and expanding both throw if the template is invalid or exceeds a limit. */
export function compileExpander(source: string): Expander {
  checkLength(MAX_TEMPLATE_LENGTH, source.length, 'the template')
  const program = Handlebars.parseWithoutProcessing(source)
  insertPlaceholders(program)
  const renderTemplate = Handlebars.compile(program, {
    knownHelpers: { [PLACEHOLDER_HELPER]: true, log: false },
    knownHelpersOnly: true,
  })

  return (context): Expansion => {
    const values: string[] = []
    let insertedLength = 0
    const createPlaceholder = (value: unknown): string => {
      const text = truncateWithEllipsis(toText(value), MAX_VALUE_LENGTH)
      insertedLength += text.length
      checkLength(MAX_OUTPUT_LENGTH, insertedLength, 'the card')
      return text && `\ue000${values.push(text) - 1}\ue001`
    }
    const skeleton = renderTemplate(context, {
      helpers: { [PLACEHOLDER_HELPER]: createPlaceholder, lookup: lookupProperty },
      allowProtoPropertiesByDefault: false,
      allowProtoMethodsByDefault: false,
    })
    checkLength(MAX_OUTPUT_LENGTH, skeleton.length + insertedLength, 'the card')
    // The length is counted again, because a template can contain literal placeholders that repeat a value.
    let filledLength = 0
    const fill: Expansion['fill'] = (text, escapeValue) =>
      text.replace(PLACEHOLDER, (_, index: string): string => {
        const value = values[Number(index)] ?? ''
        filledLength += value.length
        checkLength(MAX_OUTPUT_LENGTH, filledLength, 'the card')
        return escapeValue(value)
      })
    return { skeleton, fill }
  }
}
