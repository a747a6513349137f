export { DATA_LIMITS, MAX_SCHEMA_LENGTH, type ValidationLimits } from './limits.ts'
export type { Problem } from './mismatch.ts'
export { parse } from './parse.ts'
export { CddlError } from './schema-error.ts'
export type { Rule } from './syntax.ts'
export {
  type CddlSchema,
  checkCddl,
  compileCddl,
  findCddlWarnings,
  type Validation,
  validate,
  validateItem,
} from './validate.ts'
