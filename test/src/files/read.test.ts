import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as fc from 'fast-check'
import { expect, test } from 'vitest'
import { HoraeError } from '../../../host/errors.ts'
import { parseJson } from '../../../src/files/json.ts'
import { decodeText, readBytes, readJson } from '../../../src/files/read.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

const text = '{"name": "Fonds café 一期 🌍"}\r\n'

test.each([
  ['without a BOM', text],
  ['with a BOM', `\ufeff${text}`],
])('decodes UTF-8 %s', (_, contents) => {
  expect(decodeText(Buffer.from(contents), 'f')).toBe(text)
})

test.each([
  ['Windows-1252', Buffer.from('{"café"', 'latin1')],
  ['UTF-16 LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['UTF-16 BE', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ['UTF-32', Buffer.from('fffe00007b000000', 'hex')],
])('rejects %s by file name', (_, bytes) => {
  const message = 'f is not valid UTF-8; save the file as UTF-8'
  expect(() => decodeText(bytes, 'f')).toThrow(expect.objectContaining({ code: 'bad-input', file: 'f', message }))
})

test.each([
  ['{\r\n "a": 1,\r\n}', 'f, line 2, column 8: not valid JSON: a trailing comma'],
  ['[1,\n]', 'f, line 1, column 3: not valid JSON: a trailing comma'],
  ['{"a": 1,\n a: 2}', 'f, line 2, column 2: not valid JSON: expected a key'],
  ['```json\n{}\n```', 'line 1, column 1: not valid JSON: a Markdown fence'],
  ['// ours\n{}', 'f, line 1, column 1: not valid JSON: a comment'],
  ['{"a": "http://b" /* c */}', 'column 18: not valid JSON: a comment'],
  ['[1, # one\n 2]', 'column 5: not valid JSON: a comment'],
  ['{}\n// end', 'line 2, column 1: not valid JSON: a comment'],
  ['{"a": 1,\n "\\u0061": 2}', 'f, line 2, column 2: the key "a" is repeated'],
  ['{"a": “b”}', 'U+201C'],
  ['{"a\\z.cbor": 1}', 'a backslash in a string must be doubled'],
  ['{} {}', 'expected the end of the file'],
  ['[1, 2', 'found the end of the file'],
  ['{"a": [1]', 'expected "," or "}", found the end of the file'],
  ['{"a" 1}', 'column 6: not valid JSON: expected ":", found "1"'],
  ['[1 x]', 'expected "," or "]", found "x"'],
  ['{\n"a": "b\n}', 'line 2, column 6: not valid JSON: expected a closing quote'],
  ['["a\tb"]', 'a control character in a string must be escaped'],
  ['[1.]', 'expected a digit'],
  [' \n', 'f is empty'],
  ['['.repeat(100_000), 'nested more than 128 levels'],
])('rejects invalid JSON with its location and cause (%#)', (json, message) => {
  expect(() => parseJson(json, 'f')).toThrow(message)
})

test('accepts the same JSON as JSON.parse', async () => {
  const edit = fc.constantFrom('', ',', '"', '\\', '}', ']', '0', '-', '.', 'e', '\n', '\x01')
  await fc.assert(
    fc.property(fc.json({ maxDepth: 3 }), fc.nat(), edit, (json, position, inserted) => {
      expect(parseJson(json, 'f')).toEqual(JSON.parse(json))
      const index = position % json.length
      const damaged = json.slice(0, index) + inserted + json.slice(index + 1)
      try {
        parseJson(damaged, 'f')
      } catch (error) {
        expect(error).toBeInstanceOf(HoraeError)
        if (!error.message.includes('is repeated')) expect(() => JSON.parse(damaged)).toThrow()
      }
    }),
    { numRuns: 1000 },
  )
})

test('reads a file up to maxBytes, and rejects a larger one', () => {
  const path = join(createTempDirectory(), 'file')
  writeFileSync(path, 'abcd')
  expect(readBytes(path, 4).toString()).toBe('abcd')
  expect(() => readBytes(path, 3)).toThrow('larger than the limit of 3 bytes')
  expect(() => readBytes(path, 3)).toThrow(expect.objectContaining({ code: 'limit', file: path, limit: 3 }))
})

test('reports a missing file or a directory with its path, cause and code', () => {
  const directory = createTempDirectory()
  const missingPath = join(directory, 'none.json')
  for (const [file, code, cause] of [
    [missingPath, 'not-found', 'no such file or directory'],
    [directory, 'io-failed', 'illegal operation on a directory'],
  ] as const)
    expect(() => readJson(file)).toThrow(
      expect.objectContaining({ code, file, message: `cannot read ${file}: ${cause}` }),
    )
})
