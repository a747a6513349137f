import { expect, it, onTestFinished, vi } from 'vitest'
import { parseEnvFlags } from '../../../src/cli/run/input.ts'

it('--env sets a value or copies it from this process, and the last value of a name wins', () => {
  vi.stubEnv('HORAE_TEST_SECRET', 'mine')
  onTestFinished(() => void vi.unstubAllEnvs())
  expect(Object.entries(parseEnvFlags(['A=1', 'HORAE_TEST_SECRET', 'A=b=c', 'EMPTY=', '__proto__=p']))).toEqual([
    ['A', 'b=c'],
    ['HORAE_TEST_SECRET', 'mine'],
    ['EMPTY', ''],
    ['__proto__', 'p'],
  ])
})
