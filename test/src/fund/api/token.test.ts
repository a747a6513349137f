import * as fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { checkToken } from '../../../../src/fund/api/token.ts'
import { createIdentity, createToken } from '../../../../src/signed-doc.ts'

const [ada, admin, second, tenth] = [1, 2, 3, 4].map((fill) =>
  createIdentity({ seed: Buffer.alloc(32, fill), network: 'preprod.cardano' }),
)
const nonce = 1_800_000_000
const now = nonce * 1000
const open = { admins: [admin.shortId], keys: {}, registration: 'open' }
const checkBearerToken = (token, rules = {}, time = now) => checkToken(`Bearer ${token}`, { ...open, ...rules }, time)
const signToken = (id, by = ada) =>
  `catid.${id}.${Buffer.from(by.sign(Buffer.from(`catid.${id}.`))).toString('base64url')}`
const token = signToken(`:${nonce}@${ada.shortId}`)

describe('the catid token', () => {
  it("is created in the gateway's format", () => {
    expect(createToken(ada, { now: now + 999 })).toBe(token)
    expect(createToken(admin, { now, admin: true })).toBe(
      signToken(`admin.catalyst://:${nonce}@${admin.shortId}`, admin),
    )
    expect(checkBearerToken(createToken(ada), {}, Date.now())).toEqual({ person: ada.shortId })
    expect(() => createToken(ada, { now: nonce })).toThrow('nonce')
  })

  it('identifies the same user in any letter case, also in a fund that lists IDs verbatim', () => {
    const verbatimId = admin.shortId.replace('cardano', 'Cardano')
    for (const admins of [[admin.shortId], [verbatimId]])
      expect(checkBearerToken(signToken(`admin.catalyst://:${nonce}@${verbatimId}`, admin), { admins })).toEqual({
        person: admin.shortId,
      })
  })

  it('accepts the scheme Bearer in any case, and no other scheme', () => {
    expect(checkToken(`bEARER ${token}`, open, now)).toEqual({ person: ada.shortId })
    for (const header of [undefined, '', token, `Basic ${token}`])
      expect(checkToken(header, open, now).status).toBe(401)
  })

  it.each([
    [3600, undefined],
    [3601, 403],
    [-300, undefined],
    [-301, 403],
  ])('at an age of %i seconds returns %s', (age, status) => {
    expect(checkBearerToken(token, {}, now + age * 1000).status).toBe(status)
  })

  it.each([
    ['no nonce', signToken(ada.shortId)],
    ['a nonce out of range', signToken(`:7@${ada.shortId}`)],
    ['a username', signToken(`ada:${nonce}@${ada.shortId}`)],
    ['a role', signToken(`:${nonce}@${ada.shortId}/0`)],
    ['a rotation', signToken(`:${nonce}@${ada.shortId}/0/0`)],
    ['a scheme', signToken(`id.catalyst://:${nonce}@${ada.shortId}`)],
    ['a short key', signToken(`:${nonce}@cardano/abc`)],
    ['padding', `${token}==`],
    ['a short signature', token.slice(0, -2)],
  ])('is malformed with %s', (_, malformed) => {
    expect(checkBearerToken(malformed).status).toBe(401)
  })

  it("rejects another user's signature and a false admin claim with 403", () => {
    expect(checkBearerToken(signToken(`:${nonce}@${ada.shortId}`, admin)).status).toBe(403)
    expect(checkBearerToken(createToken(ada, { now, admin: true })).status).toBe(403)
  })

  it('accepts only admins and users with a role 0 key when registration is listed', () => {
    const createListedRules = (keys) => ({ registration: 'listed', keys })
    expect(checkBearerToken(token, createListedRules({ [`${ada.shortId}/3/0`]: ada.publicKey })).status).toBe(401)
    expect(checkBearerToken(token, createListedRules({ [`${ada.shortId}/0/0`]: ada.publicKey }))).toEqual({
      person: ada.shortId,
    })
    for (const form of [true, false])
      expect(checkBearerToken(createToken(admin, { now, admin: form }), createListedRules({}))).toEqual({
        person: admin.shortId,
      })
  })

  it('requires the numerically highest rotation', () => {
    const keys = { [`${ada.shortId}/0/10`]: tenth.publicKey, [`${ada.shortId}/0/2`]: second.publicKey }
    const checkSignedBy = (signer) =>
      checkBearerToken(createToken({ ...signer, shortId: ada.shortId }, { now }), { keys })
    expect([checkSignedBy(ada).status, checkSignedBy(second).status, checkSignedBy(tenth)]).toEqual([
      403,
      403,
      { person: ada.shortId },
    ])
  })

  it('fails when any one character changes', async () => {
    const changes = fc.tuple(fc.nat(token.length - 1), fc.string({ minLength: 1, maxLength: 1 }))
    await fc.assert(
      fc.property(changes, ([index, character]) => {
        fc.pre(token[index] !== character)
        expect([401, 403]).toContain(
          checkBearerToken(token.slice(0, index) + character + token.slice(index + 1)).status,
        )
      }),
      { seed: 5, numRuns: 500 },
    )
  })
})
