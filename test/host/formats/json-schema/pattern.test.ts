import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { StepMeter } from '../../../../host/formats/json-schema/core/limits.ts'
import { createPatternCompiler, isLinearPattern } from '../../../../host/formats/json-schema/pattern/compile.ts'
import { compileValidator, getCompileError, validateEach } from './support.ts'

it.each(['^.*$', '^[0-9]{7}$', '^[\\S\\s]*$', '^[\\S\\s]+$', '^[^\\n]*$', '^https://[^\\s]+$', '^.{0,2000}$'])(
  'uses the native engine for %s',
  (pattern) => expect(isLinearPattern(pattern)).toBe(true),
)

it.each([
  ['^(a+)+$', 'a'],
  ['^(a|a)*$', 'a'],
  ['^a*a*a*a*a*$', 'a'],
  ['\\s+$', ' '],
  ['^(\\p{L}+ ?)*$', 'é'],
])('matches %s without catastrophic backtracking', (pattern, unit) => {
  const text = unit.repeat(100_000)
  expect(compileValidator({ pattern })(text)).toEqual([])
  expect(compileValidator({ pattern })(`${text}!`)).toEqual([expect.stringContaining('must match pattern')])
  expect(validateEach({ patternProperties: { [pattern]: false } }, { [`${unit.repeat(4000)}!`]: 1 })).toEqual([true])
})

it('matches a text of a million characters and more', () => {
  const text = 'é😀'.repeat(400_000)
  expect(validateEach({ pattern: '^[^\\n]*$' }, text, `${text}\n`)).toEqual([true, false])
})

it('supports lookaround and backreferences', () => {
  expect(validateEach({ pattern: '^(?!x)(.)\\1$' }, 'aa', 'ab', 'xx')).toEqual([true, false, false])
})

it('rejects patterns that exceed the limits, and syntax newer than ECMAScript 2024', () => {
  expect(getCompileError({ pattern: '((a{1000}){1000}){1000}' })).toContain('past 200000 states')
  expect(getCompileError({ pattern: '(?:){999999999}' })).toContain('past 200000 states')
  expect(getCompileError({ pattern: 'a'.repeat(10_001) })).toContain('more than 10000 characters')
  expect(getCompileError({ pattern: `${'('.repeat(500)}a${')+'.repeat(500)}` })).toBeUndefined()
  expect(getCompileError({ pattern: '(?i:a)' })).toContain('not a valid regular expression')
})

it.each(['^.*a$', '^(?=.{2000,3100}$)', '^(?=[^a]{3000,}😀a)', '^[^a]*$', '^.{0,4200}$', '^.{4200,}$'])(
  'agrees with RegExp for %s on long texts',
  (pattern) => {
    const texts = [1999, 3000, 3100, 3101, 4199, 4200, 4201].flatMap((count) =>
      ['😀', 'b'].flatMap((unit) => [unit.repeat(count), `${unit.repeat(count)}a`]),
    )
    expect(validateEach({ pattern }, ...texts)).toEqual(texts.map((text) => new RegExp(pattern, 'u').test(text)))
  },
)

it.each([
  ['regular patterns', ['(', '(?:'], ['^', '$', '\\b', '\\B', 'a', 'b*']],
  // Backreferences are wrapped in groups, because V8 mismatches an astral character right after a forward reference.
  [
    'lookaround and backreferences',
    ['(', '(', '(?=', '(?!', '(?<=', '(?<!'],
    ['^', '$', '\\b', '.', '(?:\\1)', '(?:\\2)', '(.)'],
  ],
])(
  'agrees with RegExp for %s',
  async (_, openings, others) => {
    const atoms = String.raw`a b é 😀 . \d \D \s \S \w \W \n \. \cJ \x61 \u{1F600} \ud83d \ude00 \p{L} \P{Ll} [ab] [^a] [] [^] [\b] [😀-😎\s]`
    const quantifier = fc.constantFrom('', '', '', '*', '+', '?', '*?', '+?', '{0}', '{2}', '{2,}', '{0,2}', '{1,3}?')
    const { pattern } = fc.letrec<{ pattern: string; term: string }>((tie) => ({
      term: fc.oneof(
        { maxDepth: 2 },
        fc.tuple(fc.constantFrom(...atoms.split(' ')), quantifier).map((parts) => parts.join('')),
        fc.constantFrom(...others),
        fc
          .tuple(fc.constantFrom(...openings), tie('pattern'), quantifier)
          .map(([opening, body, times]) => `${opening}${body})${/[=!]/.test(opening) ? '' : times}`),
      ),
      pattern: fc
        .array(fc.array(tie('term'), { maxLength: 3 }), { minLength: 1, maxLength: 2 })
        .map((alternatives) => alternatives.map((terms) => terms.join('')).join('|')),
    }))
    const unit = fc.constantFrom(...'aaabb1_ .É\n\r\b\u2028\u00a0\ufeffé😀', '\ud83d', '\ude00')
    const texts = fc.array(fc.string({ unit, maxLength: 5 }), { minLength: 20, maxLength: 20 })
    await fc.assert(
      fc.property(pattern, fc.boolean(), texts, (body, whole, texts) => {
        // The trailing empty groups ensure that every backreference has a target.
        const source = (whole ? `^(?:${body})$` : body) + (/\\[12]/.test(body) ? '()()' : '')
        const meter = new StepMeter()
        const matcher = createPatternCompiler(meter)(source)
        // Unanchored, V8 also starts matches inside a surrogate pair, which the standard forbids.
        const native = new RegExp(`^[^]*?(?:${source})`, 'u')
        expect(texts.filter((text) => matcher.test(text) !== native.test(text))).toEqual([])
      }),
      { numRuns: Number(process.env.RUNS ?? 2000) },
    )
  },
  300_000,
)
