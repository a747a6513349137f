import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { CddlError, checkCddl, compileCddl, validateItem } from '../../../../host/formats/cddl/index.ts'

const int = (value) => ({ kind: 'int', value })
const array = (items) => ({ kind: 'array', items })
const map = (entries) => ({ kind: 'map', entries })
// No generated schema allows this item, so no alternative of a choice matches it.
const UNMATCHED_ITEM = { kind: 'simple', value: 99 }

/** A type, an item that matches it, and the same item with one mismatch. */
const { sample } = fc.letrec((tie) => {
  const parts = fc.array(tie('sample'), { minLength: 1, maxLength: 3 })
  const withOneInvalid = (list, offset) =>
    list.map((part, index) => (index === offset % list.length ? part.invalid : part.valid))
  return {
    sample: fc.oneof(
      { maxDepth: 4 },
      fc.integer().map((n) => ({ type: `${n - 2}...${n + 1}`, valid: int(n), invalid: int(n + 1) })),
      fc.uint8Array().map((value) => ({
        type: `bytes .size ${value.length}`,
        valid: { kind: 'bytes', value },
        invalid: { kind: 'bytes', value: new Uint8Array(value.length + 1) },
      })),
      fc
        .string()
        .map((value) => ({ type: JSON.stringify(value), valid: { kind: 'text', value }, invalid: UNMATCHED_ITEM })),
      fc.tuple(parts, fc.nat()).map(([list, offset]) => ({
        type: `[${list.map((part) => part.type).join(', ')}]`,
        valid: array(list.map((part) => part.valid)),
        invalid: array(withOneInvalid(list, offset)),
      })),
      fc.tuple(parts, fc.nat(), fc.constantFrom('', '? ')).map(([list, offset, occurs]) => ({
        type: `{${list.map((part, key) => `${occurs}${key}: ${part.type}`).join(', ')}, * int => any}`,
        valid: map(list.map((part, key) => [int(key), part.valid]).reverse()),
        invalid: map(withOneInvalid(list, offset).map((value, key) => [int(key), value])),
      })),
      fc.tuple(tie('sample'), fc.nat(3)).map(([{ type, valid }, count]) => ({
        type: `[1*${count + 1} (nil // ${type})]`,
        valid: array(Array(count + 1).fill(valid)),
        invalid: array(Array(count + 2).fill(valid)),
      })),
      parts.map((list) => ({
        type: list.map((part) => part.type).join(' / '),
        valid: list.at(-1).valid,
        invalid: UNMATCHED_ITEM,
      })),
      tie('sample').map(({ type, valid, invalid }) => ({
        type: `tagged<(${type})>`,
        valid: { kind: 'tag', tag: 7, item: valid },
        invalid: { kind: 'tag', tag: 7, item: invalid },
      })),
    ),
  }
})

it('accepts the value that a schema was generated for, and rejects its mutation', async () => {
  await fc.assert(
    fc.property(sample, ({ type, valid, invalid }) => {
      const schema = compileCddl(`a = ${type}\ntagged<t> = #6.7(t)`)
      expect(validateItem(schema, valid)).toEqual([])
      expect(validateItem(schema, invalid)).toMatchObject([
        { found: expect.any(String), path: expect.stringMatching(/^\$/) },
      ])
    }),
    { seed: 8610, numRuns: 400 },
  )
})

it('returns a CddlError or a verdict for a randomly mutated schema', async () => {
  const token = fc.oneof(
    fc.constantFrom(
      ...`( ) [ ] { } < > / // = /= => ^ : , * + ? ~ & # #6. .. .size .cat .regexp a $$b ' " \\ h' 0x - ;`.split(' '),
    ),
    fc.string({ unit: 'binary', maxLength: 2 }),
  )
  await fc.assert(
    fc.property(sample, fc.array(fc.tuple(fc.nat(), fc.nat(3), token), { maxLength: 3 }), ({ type, valid }, edits) => {
      let text = `a = ${type}\ntagged<t> = #6.7(t)`
      for (const [offset, deletedLength, inserted] of edits)
        text = text.slice(0, offset % text.length) + inserted + text.slice((offset % text.length) + deletedLength)
      const errors = checkCddl(text)
      for (const error of errors) expect(error).toBeInstanceOf(CddlError)
      if (errors.length === 0)
        expect(validateItem(compileCddl(text), valid).map((problem) => problem.expected)).not.toContain('a verdict')
    }),
    { seed: 8610, numRuns: 2000 },
  )
})
