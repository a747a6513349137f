import { encode } from 'cbor-x'
import { describe, expect, it } from 'vitest'
import { checkCddl, compileCddl, findCddlWarnings, validateItem } from '../../../../host/formats/cddl/index.ts'
import { parse, validate } from '../../../../src/cddl.ts'

const validateHex = (schema, hex) => validate(schema, Buffer.from(hex, 'hex'))
const toCborHex = (value) => encode(value).toString('hex')
const splitWords = (list) => list.split(' ').filter(Boolean)

// A schema, items that match it, and items that do not.
it.each([
  ['a = 0x10 / 0b11 / -0x2 / 0x1.8p1 / 1e2', '10 03 21 f94200 f95640', '1864 f94c00'],
  ["a = h'01 02' / b64'_w' / 'a\\'' / \"\\u{41}\\n\"", '420102 41ff 426127 62410a', '620102'],
  ['a = 18446744073709551615 / -18446744073709551616', '1bffffffffffffffff 3bffffffffffffffff', '1bfffffffffffffffe'],
  ['a = float16', 'f93c00 fa3f800000 f97e00 f90001', 'fa47c35000 fa3f800001 01'],
  ['a = float32', 'fb3ff0000000000000', 'fb3ff199999999999a'],
  ['a = low ... high  low = 1  high = low .plus 2', '01 02', '00 03 f93c00'],
  ['a = #6.<1..2>(int) / #7.<16..17> / #0.5', 'c100 c200 f0 05', 'c300 c160 f2 06'],
  ['a = [2*3 int]', '820101 83010101 9f0101ff', '8101 8401010101'],
  ['a = [*3]', '80 8403030303', '8101'],
  ['a = [* int, int]', '', '8101 820101'],
  ['a = [* (1, 2), 1]', '8101 83010201', '820102'],
  ['a = [1 // 1, 2]', '8101 820102', '80 820103'],
  ['a = [(1 // 1, 2), 3]', '820103', '83010203'],
  ['a = [* (? 1), + ()]', '80 820101', '8102'],
  ['a = [g]  g = (1, ? g)', '83010101', '80'],
  ['a = [* a] / 0', '82810000 80', '818101'],
  ['a = {1 => int // 1 => int, 2 => int}', 'a10100 a201000200', 'a10200'],
  ['a = {(1: 1 // 1: 2, 2: 2), 3: 3}', 'a201010303 a3010202020303', 'a201020303'],
  ['a = {? 1 => int, * int => any}', 'a10160', 'a16000'],
  ['a = {? 1 ^ => int, * int => any}', 'a10100 a10260', 'a10160'],
  ['a = {? g, * int => any}  g = (1: int)', 'a0 a10100', 'a10160'],
  ['a = {* int ^ => int, * any => any}', 'a16060', 'a10160'],
  ['a = {? (1: 1, 2: 2)}', 'a0 a202020101', 'a10101'],
  ['a = {int => any, 1 => int}', 'a201000200 a202000100', 'a10100'],
  ['a = {2*2 int => int}', 'a201000200', 'a10100 a3010002000300'],
  ['a = {* (int => 0, tstr => 1)}', 'a0 a4010002006001616101', 'a3010002006001'],
  ['a = {[int] => int}', 'a1810100', 'a1816000'],
  ['a = {* $$x}  $$x //= (? 1: int)  $$x //= (2: int)', 'a0 a202000100', 'a10300 a10260'],
  ['a = {* $$none} / [* $none]', 'a0 80', 'a10000 8100'],
  ['a = 1  a /= 2', '01 02', '03'],
  ['a = tree<int>  tree<t> = t / [* tree<t>]', '01 82018102', '8160'],
  ['a = {p<1, tstr>, p<2, int>}  p<k, v> = (k => v)', 'a201600200', 'a201000260'],
  ['a = [~b, ~time]  b = [1, 2]', '83010203', '830102c103'],
  ['a = {~b, 2: 2}  b = {1: 1}', 'a201010202', 'a10202'],
  ['a = &(x: 1, g // z: 3)  g = (y: 2)', '01 02 03', '04 6178'],
  ['a = uint .size (1..2)', '00 19ffff', '1a00010000'],
  ['a = uint .bits (0 / 9)', '00 190201', '02'],
  ['a = bytes .cborseq [* 1]', '40 420101', '420102 4118'],
  ['a = bytes .cbor {* int => int}', '41a0', '40 45a201010101'],
  ['a = (0..9) .and (5..20) / (uint .within (30..31))', '05 181e', '04 0a'],
  ['a = number .eq 1', '01 f93c00', '02'],
  ['a = uint .ne (1 / 2)', '00', '01 02'],
  ['a = uint .default 1', '02', '01'],
  ['a = "a" .cat \'b\'', '626162', '426162'],
  ['a = tstr .regexp "a|b$"', `${toCborHex('a')} ${toCborHex('b$')}`, `${toCborHex('ab')} ${toCborHex('b')}`],
  ['a = tstr .regexp "\\\\d\\\\-[\\\\w]."', toCborHex('٣-é!'), `${toCborHex('1-_!')} ${toCborHex('1-a\n')}`],
  ['a = tstr .regexp "(a+)+b"', toCborHex('aab'), toCborHex('a'.repeat(5000))],
  ['\ufeffa = [\r\n int ; c\r\n] ; end', '8101', '80'],
  ['a = tstr .regexp "[a-z-[aeiou]]+"', toCborHex('xyz'), `${toCborHex('xa')} ${toCborHex('-')}`],
  [
    'a = tstr .regexp "[^a-[\\\\w-[b😀]]]"',
    `${toCborHex('b')} ${toCborHex('😀')} ${toCborHex('!')}`,
    `${toCborHex('a')} ${toCborHex('é')}`,
  ],
  [
    'a = tstr .regexp "[\\\\w-.]+[\\\\s-a][+-\\\\d]"',
    `${toCborHex('a-.--')} ${toCborHex('xa7')}`,
    `${toCborHex('xA7')} ${toCborHex('xa,')}`,
  ],
  [
    'a = tstr .regexp "[\\\\I][-a][a-][\\\\--/]\\\\C"',
    toCborHex('1--. '),
    `${toCborHex('a--. ')} ${toCborHex('1--.1')}`,
  ],
  ['a = [b]  b = 1 / 2  b = 1/2 ; again', '8101', '8103'],
  ['a = {g}  g = (1: 1)  g = (1: 1)', 'a10101', 'a0'],
  ["a = h'61'  a = 'a'  a = b64'YQ'", '4161', '6161'],
  ['a = any', 'a20100f93c0000', 'a20100180100 81a260006000 9b7fffffffffffffff 0000'],
])('%s', (schema, valid, invalid) => {
  for (const hex of splitWords(valid)) expect(validateHex(schema, hex), hex).toEqual({ valid: true, problems: [] })
  for (const hex of splitWords(invalid)) expect(validateHex(schema, hex).valid, hex).toBe(false)
})

it.each([
  ['a = {votes: [* uint]}', 'a165766f746573820120', 'at $.votes[1]: expected uint, found -1'],
  ['a = {* int => bool}', 'a10501', 'at $[5]: expected bool, found 1'],
  ['a = [age]  age = years  years = uint', '8120', 'at $[0]: expected uint, found -1'],
  ['a = float', '01', 'at $: expected float, found 1'],
  ['a = {x: int}', 'a0', 'at $: expected an entry with the key "x", found none'],
  ['a = {? x: int}', 'a10101', 'at $: expected no other key, found the key 1'],
  ['a = [int, tstr]', '8101', 'at $[1]: expected tstr, found the end of the array'],
  ['a = nil / bytes .cbor [bytes .size 2]', '428140', "at $<cbor>[0]: expected bytes .size 2, found h''"],
])('reports the path and cause of a mismatch for %s', (schema, hex, message) =>
  expect(validateHex(schema, hex).problems).toMatchObject([{ message }]),
)

describe('invalid input', () => {
  it.each([
    ['a = [int .foo 1 / any]', '8101', /\$\[0\].*unsupported control \.foo/],
    ['a = any .ne (bytes .abnfb "x")', '40', /unsupported/],
    ['a = tstr .regexp "(?=a)" / any', '60', /not supported/],
    ['a = tstr .regexp "[a" / any', '60', /no "\]"/],
    ['a = tstr .regexp "[z-a-[b]]" / any', '60', /ill-formed class/],
    [`a = tstr .regexp "${'[a-'.repeat(20_000)}" / any`, '60', /more than 16 subtractions/],
    ['a = 0..1.0 / any', '00', /mixes/],
    ['a = any', `${'81'.repeat(5000)}00`, /deeper than 200/],
    ['a = bytes .cbor any / any', `590101${'81'.repeat(256)}00`, /deeper than 200/],
    ['a = [g] / any  g = (1, ? g)', `991000${'01'.repeat(4096)}`, /at most 1200/],
    ['a = [g] / any  g = (1, g, 2 // 1, g, 3 // 1)', `9840${'01'.repeat(64)}`, /backtracking/],
  ])('aborts validation instead of accepting %s', (schema, hex, message) =>
    expect(validateHex(schema, hex)).toMatchObject({
      valid: false,
      problems: [{ message: expect.stringMatching(message) }],
    }),
  )

  it.each([
    ['a = a', /left recursion/],
    ['a = int / b  b = a .size 1', /left recursion/],
    ['a = [g]  g = (? int, g)', /left recursion/],
    ['a = [~a]', /left recursion/],
    ['a = b<int>  b<t> = [b<[t]>]', /generic rules past/],
    ['a = ~int', /cannot unwrap/],
    ['a = [\n  b]', /line 2, column 3: b is not defined/],
    ['a = 1\na = 2', /line 2, column 1: a is already defined/],
    ['a = b  b<t> = t', /takes 1 argument, not 0/],
    [`a = ${'('.repeat(50_000)}`, /deeper than 100/],
    ['a = "x', /no closing/],
    ["a = h'1'", /hex digits/],
    ['a = [01]', /leading zero/],
    ['', /name of a rule/],
  ])('rejects schema %#', (schema, message) => {
    expect(() => validateHex(schema, '00')).toThrow(message)
    expect(checkCddl(schema)[0].message).toMatch(message)
  })

  it('parses undefined names, and reports an unknown root', () => {
    expect(parse('a = b')).toHaveLength(1)
    expect(validateItem(compileCddl('a = 1'), { kind: 'int', value: 1 }, 'b')[0].message).toContain('"b"')
  })
})

it('reaches a verdict on a map with many optional groups', () => {
  const keys = Array.from({ length: 40 }, (_, key) => key)
  const schema = `a = {${keys.map((key) => `? (${key}: int, ? x${key}: 1)`)}, last: 1}`
  const pairs = `b828${keys.map((key) => `${toCborHex(key)}00`).join('')}`
  expect(validateHex(schema, pairs).problems).toMatchObject([{ expected: 'an entry with the key "last"' }])
  expect(validateHex(`${schema} / {* int => 0}`, pairs).valid).toBe(true)
})

it.each([
  ['a = int .foo 1', /column 9: .*unsupported control \.foo/],
  ['a = [t<1>, t<2>]  t<x> = x .feature "f"', /unsupported control \.feature/],
  ['a = bytes .abnfb "x"', /\.abnfb/],
  ['a = tstr .regexp "\\\\p{IsGreek}"', /the escape/],
  ['a = tstr .regexp "^a$"', /ordinary characters/],
  ['a = int .lt "1"', /one number/],
  ['a = 1 .plus "1"', /one number/],
  ['a = 0..1.0', /mixes/],
  ['a = {g}  g = (x: 1, int)', /int is in a map, with no key/],
  ['a = {x: g}  g = (1, 2)', /g is a group/],
  ['a = 1 / g  g = (1, 2)', /g is a group/],
])('warns about %s', (schema, message) =>
  expect(findCddlWarnings(schema).map((warning) => warning.message)).toEqual([expect.stringMatching(message)]),
)

it('memoizes the match of an item that several choices share', () =>
  expect(validateHex('a = [a, 1] / [a, 2] / 0', `${'82'.repeat(100)}00${'02'.repeat(100)}`).valid).toBe(true))

it.each([
  '{* int => int}',
  '{* (int => int)}',
  '{* (int => int, tstr => int // int => int)}',
  '{* (int => tstr // int => int)}',
])('matches 100,000 entries against %s within the step limit', (map) => {
  const entries = Array.from({ length: 100_000 }, (_, value) => [
    { kind: 'int', value },
    { kind: 'int', value },
  ])
  expect(validateItem(compileCddl(`a = ${map}`), { kind: 'map', entries })).toEqual([])
})
