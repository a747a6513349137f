/** Bytes, as hexadecimal digits. */
export type Hex = string
/** An unsigned integer as a decimal string, which JSON preserves exactly. */
export type Decimal = string

/** A version of the wire format. `decode` also reads the older layouts of pool signatures and vote plans. */
export type Layout = 'current' | 'pool-auth-untagged' | 'plan-without-token' | 'plan-without-keys'

export type Delegation =
  | { kind: 'none' }
  | { kind: 'full'; poolId: Hex }
  | { kind: 'ratio'; parts: number; pools: { weight: number; poolId: Hex }[] }

/** A `maxLimit` of 0 means no limit. */
export type Tax = { fixed: Decimal; numerator: Decimal; denominator: Decimal; maxLimit: Decimal }
export type RewardAccount = { kind: 'single'; key: Hex } | { kind: 'multisig'; id: Hex }

export type PoolRegistration = {
  serial: Decimal
  startValidity: Decimal
  managementThreshold: number
  vrfKey: Hex
  kesKey: Hex
  owners: Hex[]
  operators: Hex[]
  tax: Tax
  rewardAccount: RewardAccount | null
}
export type PoolRetirement = { poolId: Hex; retirementTime: Decimal }
export type PoolUpdate = { poolId: Hex; previousRegistrationHash: Hex; registration: PoolRegistration }

export type BlockDate = { epoch: number; slot: number }
export type VoteAction =
  | { kind: 'offChain' | 'treasuryNoOp' | 'parametersNoOp' }
  | { kind: 'treasuryToRewards' | 'addToRewards'; value: Decimal }
export type Proposal = { externalId: Hex; options: number; action: VoteAction }

export type VotePlan = {
  voteStart: BlockDate
  voteEnd: BlockDate
  committeeEnd: BlockDate
  payloadType: 'public' | 'private'
  proposals: Proposal[]
  /** Absent in the layout `plan-without-keys`, and required in the others. */
  committeeKeys?: Hex[]
  /** Required in the current layout. Absent in the older layouts. */
  votingToken?: { policyHash: Hex; name: Hex }
}

export type Ciphertext = { e1: Hex; e2: Hex }
/** Each list has one entry for each bit of an option's index, most significant bit first. */
export type VoteProof = {
  announcements: { i: Hex; b: Hex; a: Hex }[]
  ds: Ciphertext[]
  responses: { z: Hex; w: Hex; v: Hex }[]
  r: Hex
}
/** An encrypted vote, with one ciphertext for each option. */
export type PrivatePayload = { kind: 'private'; ciphertexts: Ciphertext[]; proof: VoteProof }
export type VotePayload = { kind: 'public'; choice: number } | PrivatePayload
export type VoteCast = { votePlanId: Hex; proposalIndex: number; payload: VotePayload }

export type TallyShare = { share: Hex; challenge: Hex; response: Hex }
/** Indexed as `shares[member][option]` and `results[option]`. */
export type ProposalTally = { shares: TallyShare[][]; results: Decimal[] }
export type VoteTally = { votePlanId: Hex } & ({ kind: 'public' } | { kind: 'private'; proposals: ProposalTally[] })

export type ConfigValues = {
  Discrimination: Decimal
  Block0Date: Decimal
  ConsensusVersion: Decimal
  SlotsPerEpoch: Decimal
  SlotDuration: Decimal
  EpochStabilityDepth: Decimal
  ConsensusGenesisPraosActiveSlotsCoeff: Decimal
  BlockContentMaxSize: Decimal
  AddBftLeader: Hex
  RemoveBftLeader: Hex
  LinearFee: { constant: Decimal; coefficient: Decimal; certificate: Decimal }
  ProposalExpiration: Decimal
  KesUpdateSpeed: Decimal
  TreasuryAdd: Decimal
  TreasuryParams: Tax
  RewardPot: Decimal
  RewardParams: {
    kind: 'linear' | 'halving'
    constant: Decimal
    numerator: Decimal
    denominator: Decimal
    epochStart: number
    epochRate: number
  }
  PerCertificateFees: { poolRegistration: Decimal; stakeDelegation: Decimal; ownerStakeDelegation: Decimal }
  FeesInTreasury: Decimal
  RewardLimitNone: null
  RewardLimitByAbsoluteStake: { numerator: Decimal; denominator: Decimal }
  PoolRewardParticipationCapping: { min: number; max: number }
  AddCommitteeId: Hex
  RemoveCommitteeId: Hex
  PerVoteCertificateFees: { votePlan: Decimal; voteCast: Decimal }
  TransactionMaxExpiryEpochs: Decimal
}
export type ConfigName = keyof ConfigValues

/** `decode` adds `tag` and `hex` (the encoded `value`). For `encode` they are optional, but must be consistent. */
export type ConfigParam = {
  [Name in ConfigName]: { tag?: number; name: Name; hex?: Hex; value: ConfigValues[Name] }
}[ConfigName]

export type SignatureAuth = { signature: Hex }
export type CommitteeAuth = { committeeId: Hex; signature: Hex }
export type OwnerSignature = { index: number; signature: Hex }
export type PoolAuth = { owners: OwnerSignature[] } | { operator: Hex }

type Kind<Type, Fields, Auth> = { type: Type; layout?: Layout; fields: Fields; auth?: Auth }

/** A certificate as plain JSON. With `auth`, it encodes as a `signedcert`. `layout` defaults to `current`. */
export type Certificate =
  | Kind<'stakeDelegation', { account: Hex; delegation: Delegation }, SignatureAuth>
  | Kind<'ownerStakeDelegation', { delegation: Delegation }, Record<string, never>>
  | Kind<'poolRegistration', PoolRegistration, PoolAuth>
  | Kind<'poolRetirement', PoolRetirement, PoolAuth>
  | Kind<'poolUpdate', PoolUpdate, PoolAuth>
  | Kind<'votePlan', VotePlan, CommitteeAuth>
  | Kind<'voteCast', VoteCast, never>
  | Kind<'voteTally', VoteTally, CommitteeAuth>
  | Kind<'updateProposal', { changes: ConfigParam[]; proposer: Hex }, SignatureAuth>
  | Kind<'updateVote', { proposalId: Hex; voter: Hex }, SignatureAuth>

export type CertificateType = Certificate['type']
export type CertificateOf<Type extends CertificateType> = Extract<Certificate, { type: Type }>
