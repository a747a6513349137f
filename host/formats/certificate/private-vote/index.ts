export { encryptVote } from './encrypt.ts'
export { electionKeyOf } from './keys.ts'
export { verifyTally, verifyTallyShare } from './tally.ts'
export { verifyVote } from './verify.ts'
