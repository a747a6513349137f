import { LineCounter, parseDocument } from 'yaml'
import { getErrorMessage, HoraeError } from '../../host/errors.ts'
import { Field } from './field.ts'
import type { NamedText } from './read.ts'
import { redactSecretKeys } from './redaction.ts'

export const MAX_YAML_BYTES = 256 << 10

/** Parses every scalar as a string, so that 64-bit integers and all-digit hex are not rounded. */
export function parseYaml({ name, text }: NamedText): Field {
  function createError(reason: string, line?: number): HoraeError {
    const message = `${name}${line ? `, line ${line}` : ''}: bad YAML: ${reason}`
    return new HoraeError('bad-input', redactSecretKeys(message), { file: name, line })
  }
  const lineCounter = new LineCounter()
  // YAML counts a lone CR as a line end, but the library does not.
  const document = parseDocument(text.replace(/\r\n?/g, '\n'), { schema: 'failsafe', prettyErrors: false, lineCounter })
  const [problem] = [...document.errors, ...document.warnings]
  if (problem) throw createError(problem.message, lineCounter.linePos(problem.pos[0]).line)
  try {
    return Field.text(name, document.toJS({ mapAsMap: true }))
  } catch (error) {
    throw createError(getErrorMessage(error))
  }
}
