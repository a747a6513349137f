import { createRequire } from 'node:module'
import type { FormatName } from 'ajv-formats'
import type { StepMeter } from './core/limits.ts'

type FormatTest = (text: string, meter: StepMeter) => boolean
type AjvFormatTest = RegExp | ((text: string) => boolean)

/** The cost of each format. Every test is linear, so the cost also bounds the text's length and the test's memory. */
const STEPS_PER_CHARACTER: ReadonlyMap<unknown, number> = new Map<FormatName, number>([
  ['date', 8],
  ['time', 8],
  ['date-time', 40],
  ['duration', 8],
  ['email', 16],
  ['hostname', 16],
  ['ipv4', 8],
  ['ipv6', 16],
  ['uri', 16],
  ['uri-reference', 16],
  ['uri-template', 16],
  ['uuid', 2],
  ['json-pointer', 16],
  ['relative-json-pointer', 16],
  ['regex', 400],
])

const require = createRequire(import.meta.url)

/** Returns the test for a standard format, or undefined for any other `name`, which is only a display hint. */
export function getFormatTest(name: unknown): FormatTest | undefined {
  const stepsPerCharacter = STEPS_PER_CHARACTER.get(name)
  if (stepsPerCharacter === undefined) return undefined
  const { fullFormats } = require('ajv-formats/dist/formats.js') as typeof import('ajv-formats/dist/formats.js')
  const format = fullFormats[name as FormatName]
  const test = (typeof format === 'object' && 'validate' in format ? format.validate : format) as AjvFormatTest
  return (text, meter) => {
    meter.chargeSteps(stepsPerCharacter * (text.length + 4))
    return test instanceof RegExp ? test.test(text) : test(text)
  }
}
