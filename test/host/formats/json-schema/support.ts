import { compileSchemaWithSize } from '../../../../host/formats/json-schema/compile.ts'

export const DRAFT_07 = 'http://json-schema.org/draft-07/schema#'
export const DRAFT_2020 = 'https://json-schema.org/draft/2020-12/schema'

export function compileSchema(schema: unknown) {
  return compileSchemaWithSize(schema).schema
}

export function compileValidator(schema: unknown) {
  const compiled = compileSchema(schema)
  if (!compiled.ok) throw new Error(compiled.errors.join('\n'))
  return compiled.validate
}

/** Returns whether each of `values` is valid against `schema`. */
export function validateEach(schema: unknown, ...values: unknown[]) {
  const validate = compileValidator(schema)
  return values.map((value) => validate(value).length === 0)
}

/** Returns the compile errors of `schema`, or undefined if it compiles. */
export function getCompileError(schema: unknown) {
  const compiled = compileSchema(schema)
  return compiled.ok ? undefined : compiled.errors.join('\n')
}
