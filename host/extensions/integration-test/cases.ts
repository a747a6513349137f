import type { TestResult } from '#wit/hermes-integration-test-api'
import { HoraeError, hasCode } from '../../errors.ts'
import type { App } from '../../runtime/index.ts'
import { createIntegrationTestExtension } from './extension.ts'

export type CaseKind = 'test' | 'bench'

export interface CaseResult {
  index: number
  name: string
  passed: boolean
  /** The case's wall-clock duration. */
  milliseconds: number
  /** The error message. Absent if the case passed, or only returned a status of false. */
  message?: string
}

const MAX_CASE_COUNT = 1000

/** Runs the cases of a started app that has one component. Each case is rolled back. */
export async function* runCases(app: App, kind: CaseKind): AsyncGenerator<CaseResult> {
  for (const [index, name] of (await listCaseNames(app, kind)).entries()) {
    const start = performance.now()
    const outcome = await runCase(app, kind, index)
    yield { index, name, ...outcome, milliseconds: performance.now() - start }
  }
}

async function listCaseNames(app: App, kind: CaseKind): Promise<string[]> {
  const names: string[] = []
  while (names.length <= MAX_CASE_COUNT) {
    const found = await callCase(app, kind, names.length, false)
    if (!found) return names
    names.push(found.name)
  }
  const message = `${kind} lists more than ${MAX_CASE_COUNT} cases; it must return none after the last case`
  throw new HoraeError('limit', `${app.name}: ${message}`, { app: app.name, limit: MAX_CASE_COUNT })
}

async function runCase(app: App, kind: CaseKind, index: number): Promise<Pick<CaseResult, 'passed' | 'message'>> {
  try {
    const result = await callCase(app, kind, index, true)
    if (result) return { passed: result.status }
    return { passed: false, message: 'the case is listed, but returned none when run' }
  } catch (error) {
    if (!hasCode(error, 'guest-failed')) throw error
    return { passed: false, message: error.message }
  }
}

async function callCase(app: App, kind: CaseKind, index: number, run: boolean): Promise<TestResult | undefined> {
  const call = { interface: 'hermes:integration-test/event', function: kind, args: [index, run] }
  const extension = createIntegrationTestExtension()
  const [result] = await app.withGuest(extension, (_, guest) => guest.call(call), { commit: false })
  return result as TestResult | undefined
}
