export { StepMeter } from '../core/limits.ts'
export { createPatternCompiler, type PatternMatcher } from './compile.ts'
