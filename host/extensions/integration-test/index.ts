export { type CaseResult, runCases } from './cases.ts'
export { createIntegrationTestExtension } from './extension.ts'
