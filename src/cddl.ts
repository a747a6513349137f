export { CddlError, type Problem, parse, type Rule, type Validation, validate } from '../host/formats/cddl/index.ts'
