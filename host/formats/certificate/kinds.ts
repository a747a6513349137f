import { configParam } from './config-params.ts'
import { delegation, poolRegistration, poolRetirement, poolUpdate } from './pool-bodies.ts'
import type { Certificate, CertificateOf, CertificateType, Layout, PoolAuth } from './types.ts'
import { defineVotePlan, voteCast, voteTally } from './vote-bodies.ts'
import { bytes32, type Codec, defineBytes, defineList, defineStruct, requireObject, u8, withTag } from './wire.ts'

/** The wire format of one certificate type. */
export interface Kind<Fields = unknown, Auth = unknown> {
  typeByte: number
  olderLayouts?: readonly Layout[]
  getBodyCodec(layout: Layout): Codec<Fields>
  /** Absent if the type has no `signedcert` form. The signed form's type byte may differ from the unsigned form's. */
  signed?: { typeByte: number; getAuthCodec(layout: Layout, fields: Fields): Codec<Auth> }
}

type KindOf<Value extends Certificate> = Kind<Value['fields'], NonNullable<Value['auth']>>

const signature = defineBytes(64)
const signatureAuth = defineStruct({ signature })
const committeeAuth = defineStruct({ committeeId: bytes32, signature })

const untaggedOwnersAuth = defineStruct({ owners: defineList(defineStruct({ index: u8, signature }), 1) })
const ownersAuth: Codec<PoolAuth> = withTag(1, untaggedOwnersAuth)
const operatorAuth: Codec<PoolAuth> = withTag(0, defineStruct({ operator: signature }))
const taggedPoolAuth: Codec<PoolAuth> = {
  read: (input, path) => (input.peek(path) === 0 ? operatorAuth : ownersAuth).read(input, path),
  write: (output, value, path) =>
    (requireObject(value, path).operator === undefined ? ownersAuth : operatorAuth).write(output, value, path),
}

function definePoolKind<Fields>(typeByte: number, body: Codec<Fields>): Kind<Fields, PoolAuth> {
  return {
    typeByte,
    olderLayouts: ['pool-auth-untagged'],
    getBodyCodec: () => body,
    signed: { typeByte, getAuthCodec: (layout) => (layout === 'current' ? taggedPoolAuth : untaggedOwnersAuth) },
  }
}

export const KINDS: { [Type in CertificateType]: KindOf<CertificateOf<Type>> } = {
  stakeDelegation: {
    typeByte: 1,
    getBodyCodec: () => defineStruct({ account: bytes32, delegation }),
    signed: { typeByte: 1, getAuthCodec: () => withTag(1, signatureAuth) },
  },
  ownerStakeDelegation: {
    typeByte: 2,
    getBodyCodec: () => defineStruct({ delegation }),
    signed: { typeByte: 2, getAuthCodec: () => defineStruct<Record<string, never>>({}) },
  },
  poolRegistration: definePoolKind(3, poolRegistration),
  poolRetirement: definePoolKind(4, poolRetirement),
  poolUpdate: definePoolKind(5, poolUpdate),
  votePlan: {
    typeByte: 6,
    olderLayouts: ['plan-without-token', 'plan-without-keys'],
    getBodyCodec: defineVotePlan,
    signed: { typeByte: 6, getAuthCodec: () => committeeAuth },
  },
  voteCast: { typeByte: 7, getBodyCodec: () => voteCast },
  voteTally: {
    typeByte: 8,
    getBodyCodec: () => voteTally,
    signed: { typeByte: 7, getAuthCodec: (_layout, { kind }) => withTag(kind === 'public' ? 0 : 1, committeeAuth) },
  },
  updateProposal: {
    typeByte: 9,
    getBodyCodec: () => defineStruct({ changes: defineList(configParam, 0, 0xffff), proposer: bytes32 }),
    signed: { typeByte: 8, getAuthCodec: () => signatureAuth },
  },
  updateVote: {
    typeByte: 10,
    getBodyCodec: () => defineStruct({ proposalId: bytes32, voter: bytes32 }),
    signed: { typeByte: 9, getAuthCodec: () => signatureAuth },
  },
}
