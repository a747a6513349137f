import { getErrorMessage } from '../../errors.ts'
import { truncateText } from './core/json.ts'
import { StepMeter } from './core/limits.ts'
import { type Draft, detectDraft } from './drafts.ts'
import { truncateErrors } from './error-messages.ts'
import { estimateSize } from './estimate-size.ts'
import { mergeSections } from './merge.ts'
import { compileRules } from './rules.ts'
import { ERROR_LIMIT_REACHED, ValidationContext } from './validation-context.ts'

/** Returns the validation errors of a JSON value, which are empty if it is valid. Never throws. */
type Validator = (value: unknown) => string[]

export type CompiledSchema = { ok: true; validate: Validator } | { ok: false; errors: string[] }

interface SizedSchema {
  schema: CompiledSchema
  /** The estimated memory that `schema` retains, for caches that are bounded in bytes. */
  bytes: number
}

const BYTES_PER_STEP = 4
const INVALID_SCHEMA_BYTES = 16_384

const metaValidators = new Map<Draft, Validator>()

function describeError(error: unknown): string {
  return error instanceof RangeError
    ? 'the template is too large or too deeply nested'
    : truncateText(getErrorMessage(error), 400)
}

function createValidator(schema: unknown, draft: Draft, compileMeter: StepMeter, isMeta: boolean): Validator {
  const rootName = isMeta ? 'the template' : 'the payload'
  const validationMeter = new StepMeter(isMeta ? 'validate against its meta-schema' : undefined)
  const options = { assertsFormats: !isMeta, compileMeter, validationMeter }
  const rule = compileRules(mergeSections(schema, draft, compileMeter), options)
  return (value) => {
    const context = new ValidationContext(validationMeter, rootName)
    try {
      estimateSize(value, context)
      if (context.applyRule(rule, value)) return []
    } catch (error) {
      if (error !== ERROR_LIMIT_REACHED) context.errors.add(describeError(error))
    } finally {
      validationMeter.reset()
    }
    // A failed validation must report an error, because an empty list means valid.
    return context.errors.size > 0 ? truncateErrors(context.errors) : [`${rootName} does not match its schema`]
  }
}

function getMetaValidator(draft: Draft): Validator {
  return metaValidators.getOrInsertComputed(draft, () =>
    createValidator({ $ref: draft.id }, draft, new StepMeter(), true),
  )
}

/** Compiles a form template (see docs/templates.md). Never throws, and never fetches a referenced schema. */
export function compileSchemaWithSize(template: unknown): SizedSchema {
  try {
    const draft = detectDraft(template)
    const errors = getMetaValidator(draft)(template)
    if (errors.length > 0) return { schema: { ok: false, errors }, bytes: INVALID_SCHEMA_BYTES }
    const compileMeter = new StepMeter('compile')
    // The compiled rules retain parts of `template`.
    const bytes = estimateSize(template, new ValidationContext(compileMeter, ''))
    const validate = createValidator(template, draft, compileMeter, false)
    return { schema: { ok: true, validate }, bytes: bytes + compileMeter.stepCount * BYTES_PER_STEP }
  } catch (error) {
    return { schema: { ok: false, errors: [describeError(error)] }, bytes: INVALID_SCHEMA_BYTES }
  }
}
