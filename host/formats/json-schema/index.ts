// A JSON Schema evaluator with deterministic step limits and exact numbers. `core/` and `pattern/` have separate entry
// points, so that other libraries can use them without loading the evaluator.
export { type CompiledSchema, compileSchemaWithSize } from './compile.ts'
export { truncateErrors } from './error-messages.ts'
