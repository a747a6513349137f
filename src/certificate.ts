export {
  type Certificate,
  decode,
  encode,
  poolId,
  readPublicKey,
  sign,
  verify,
  votePlanId,
  writePublicKey,
} from '../host/formats/certificate/index.ts'
export {
  electionKeyOf,
  encryptVote,
  verifyTally,
  verifyTallyShare,
  verifyVote,
} from '../host/formats/certificate/private-vote/index.ts'
