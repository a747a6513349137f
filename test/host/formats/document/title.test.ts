import { expect, it } from 'vitest'
import { findTitle } from '../../../../host/formats/document/title.ts'

it.each([
  [{ title: 'outer', setup: { title: { title: ' Solar wells ' } } }, 'Solar wells'],
  [{ setup: { title: 'Solar wells' } }, 'Solar wells'],
  [{ setup: { title: { title: ' ' } }, title: 'Solar wells' }, 'Solar wells'],
  [{ a: { b: { title: 'deeper' } }, details: { title: 'Solar wells' } }, 'Solar wells'],
  [{ milestones: [{ title: 'First well' }] }, undefined],
  [{ a: { b: { c: { d: { title: 'too deep' } } } } }, undefined],
  [{ title: 5 }, undefined],
  [null, undefined],
])('reads %j', (payload, title) => {
  expect(findTitle(payload)).toBe(title)
})

it('truncates to 200 code points', () => {
  expect(findTitle({ title: `a${'😀'.repeat(300)}` })).toBe(`a${'😀'.repeat(199)}`)
})
