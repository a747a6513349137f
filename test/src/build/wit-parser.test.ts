import * as fc from 'fast-check'
import { expect, it } from 'vitest'
import { toJsType } from '../../../src/build/js-types.ts'
import { parseInterfaces } from '../../../src/build/wit-parser.ts'

const u8 = { kind: 'integer', signed: false, bits: 8 }

/** Returns each function of the interface `name`, with the JavaScript type of each parameter. */
function parseSignatures(name: string, ...packages: string[][]) {
  const interfaces = parseInterfaces(packages)
  return interfaces
    .get(name)!
    .functions.map((witFunction) => [
      witFunction.name,
      ...witFunction.parameters.map(([, type]) => toJsType(type, interfaces)),
    ])
}

it('resolves type names across files, packages, versions and aliases', () => {
  const local = [
    `use far:away/kinds@1.0.0-rc.1 as remote;
    world app { import inline: interface { f: func(); } export run: func(); }
    interface api { use remote.{byte as %type}; use near.{same}; %list: func(a: %type, b: same,) -> result; }`,
    'package my:app; interface near { use nested:one/api.{small}; type same = small; }',
    'package nested:one { interface api { type small = u8; } }',
  ]
  const remote = ['package far:away@1.0.0-rc.1; interface kinds { type byte = u8; }']
  expect(parseSignatures('my:app/api', local, remote)).toEqual([['list', u8, u8]])
})

it('omits @unstable functions, and ignores other feature gates', () => {
  const wit = `package a:b@0.2.0; @since(version = 0.2.0) interface api {
    @unstable(feature = next) later: func(); @since(version = 0.1.0) @deprecated(version = 0.2.0) now: async func(); }`
  expect(parseSignatures('a:b/api@0.2.0', [wit])).toEqual([['now']])
})

it('parses a type identically with any whitespace and comments between its tokens', async () => {
  const { type } = fc.letrec<any>((tie) => ({
    type: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom([['u8'], u8], [['string'], { kind: 'string' }], [['f32'], { kind: 'float', bits: 32 }]),
      tie('type').map(([tokens, item]) => [['list', '<', ...tokens, '>'], { kind: 'list', item }]),
      fc
        .tuple(tie('type'), tie('type'))
        .map(([[a, first], [b, second]]) => [
          ['tuple', '<', ...a, ',', ...b, '>'],
          { kind: 'tuple', parts: Object.entries([first, second]) },
        ]),
      tie('type').map(([tokens, err]) => [
        ['result', '<', '_', ',', ...tokens, '>'],
        { kind: 'result', parts: Object.entries({ ok: undefined, err }) },
      ]),
    ),
  }))
  const gap = fc.constantFrom(' ', '\r\n', '// } /* a\n', '/// > \n', '/* // { /* > */ ; */', '/** a **/')
  const property = fc.property(type, fc.iterator(gap, { minLength: Infinity }), ([tokens, jsType], gaps) => {
    const all = ['interface', 'api', '{', 'f', ':', 'func', '(', 'a', ':', ...tokens, ')', '->', ...tokens, ';', '}']
    const wit = `package a:b; ${all.map((token) => token + gaps.next().value).join('')}`
    expect(parseSignatures('a:b/api', [wit])).toEqual([['f', jsType]])
  })
  await fc.assert(property, { seed: 15 })
})
