import { describe, expect, it } from 'vitest'
import { BALLOT_CDDL } from '../../../../guest/shared/contest-schemas.ts'
import { type CachedPayload, runCheck } from '../../../../host/extensions/signed-doc/inspect/checks.ts'
import { getIdentity } from '../../../../host/formats/cddl/items.ts'
import { createJsonList, encodeCborHead, openTestPayload } from './support.ts'

const createCachedPayload = (payload: string | Uint8Array): CachedPayload => ({
  ...openTestPayload(payload),
  size: payload.length,
})
const runPayloadCheck = (tag: 'fits-cddl' | 'fits-schema', val: string, payload: string | Uint8Array) =>
  runCheck({ cid: 'payload', key: val, test: { tag, val } }, () => createCachedPayload(payload)) as {
    tag: string
    val: string[]
  }
const parseHex = (text: string) => Buffer.from(text, 'hex')

describe('CDDL', () => {
  const encodeBallot = (votes: number, vote: string) =>
    Buffer.concat([
      encodeCborHead(5, votes),
      ...Array.from({ length: votes }, (_, index) => [encodeCborHead(0, index), parseHex(vote)]).flat(),
    ])
  const word = `5820${'07'.repeat(32)}`

  it('passes a ballot of 10,000 clear votes, or of 4,000 encrypted ones', () => {
    expect(runPayloadCheck('fits-cddl', BALLOT_CDDL, encodeBallot(10_000, `89${'00'.repeat(9)}`))).toEqual({
      tag: 'passed',
    })
    const encrypted = `82018283${`82${word}${word}`.repeat(3)}820091${word.repeat(17)}`
    expect(runPayloadCheck('fits-cddl', BALLOT_CDDL, encodeBallot(4000, encrypted))).toEqual({ tag: 'passed' })
  })

  it('applies the same step limit to a large payload', () => {
    const choices = Array.from({ length: 40 }, (_, index) => index + 1).join(' / ')
    const { val } = runPayloadCheck(
      'fits-cddl',
      `a = [* (${choices} / 0)]`,
      Buffer.concat([encodeCborHead(4, 1e5), Buffer.alloc(1e5)]),
    )
    expect(val).toEqual([expect.stringContaining('limit of 2000000 steps')])
  })

  it('applies the payload item limit to CBOR inside a byte string', () => {
    const payload = Buffer.concat([encodeCborHead(2, 150_001), Buffer.alloc(150_001)])
    expect(runPayloadCheck('fits-cddl', 'a = bytes .cborseq any', payload).val[0]).toContain('more than 150000 items')
  })

  it('truncates the middle of a long path', () => {
    const { val } = runPayloadCheck(
      'fits-cddl',
      'a = {* tstr => a}',
      parseHex(`${`a17828${'2e'.repeat(40)}`.repeat(200)}00`),
    )
    expect(val[0]).toMatch(/^at \$.{900,1000}found 0$/)
  })

  it('serializes a nested map key only once', () => {
    let reads = 0
    let item: any = Object.defineProperty({ kind: 'text' }, 'value', { get: () => String(reads++) })
    for (let level = 0; level < 100; level++) {
      item = { kind: 'map', entries: [[item, { kind: 'int', value: 0 }]] }
      getIdentity(item)
    }
    expect(reads).toBeLessThan(10)
  })
})

it('lists at most 4 KB of errors', () => {
  const payload = `{${createJsonList(30, (index) => `"${index}${'€'.repeat(300)}":"${'€'.repeat(99)}"`).slice(1, -1)}}`
  const { val } = runPayloadCheck('fits-schema', '{"additionalProperties":{"type":"null"}}', payload)
  expect(Buffer.byteLength(val.join(''))).toBeLessThanOrEqual(4096)
  expect([val.length > 3, val.at(-1)]).toEqual([true, 'and more errors'])
})

it('reads the numbers of a caller-supplied schema exactly', () => {
  expect(runPayloadCheck('fits-schema', '{"minimum":10000000000000001}', '10000000000000000').tag).toBe('failed')
})

it('caches many small templates, but few large ones', () => {
  const payload = createCachedPayload('0')
  const isCached = (name: string, template: string) => {
    const checkTemplate = (val: string, form?: CachedPayload) =>
      runCheck({ cid: 'payload', key: val, test: { tag: 'fits-template', val } }, (cid) =>
        cid === 'payload' ? payload : form,
      )
    for (let index = 0; index < 20; index++) checkTemplate(`${name}${index}`, createCachedPayload(template))
    return checkTemplate(`${name}0`).tag !== 'cache-miss'
  }
  expect([isCached('light', '{}'), isCached('heavy', `{"const":"${'a'.repeat(4e6)}"}`)]).toEqual([true, false])
})
