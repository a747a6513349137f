// This extension imports only the package's public API, as a third-party extension would.
import type * as Api from '#wit/horae-certificate-api'
import {
  type Certificate,
  decode,
  encode,
  encryptVote,
  poolId,
  sign,
  verify,
  verifyVote,
  votePlanId,
} from './certificate.ts'
import { defineExtension, type Extension, HoraeError, type HostImports, WitError } from './index.ts'

/** Returns a `HoraeError` to the guest as the `err` of its result. Any other exception fails the event. */
function withWitError<Args extends unknown[], Result>(
  operation: (...args: Args) => Result,
): (context: unknown, ...args: Args) => Result {
  return (_, ...args) => {
    try {
      return operation(...args)
    } catch (error) {
      throw error instanceof HoraeError ? new WitError(error.message) : error
    }
  }
}

function rejectInput(message: string): never {
  throw new HoraeError('bad-input', message)
}

function parseCertificate(json: string): Certificate {
  try {
    return JSON.parse(json)
  } catch {
    rejectInput('the certificate is not JSON')
  }
}

const api: HostImports<typeof Api> = {
  newVotePlan: withWitError(({ proposals, tokenPolicy, tokenName, ...plan }: Api.VotePlan) =>
    encode({
      type: 'votePlan',
      fields: {
        ...plan,
        payloadType: plan.committeeKeys.length > 0 ? 'private' : 'public',
        proposals: proposals.map((proposal) => ({ ...proposal, action: { kind: 'offChain' } })),
        votingToken: { policyHash: tokenPolicy, name: tokenName },
      },
    }),
  ),
  decode: withWitError((text: string) => JSON.stringify(decode(text))),
  encode: withWitError((json: string) => encode(parseCertificate(json))),
  id: withWitError((text: string) => {
    const certificate = decode(text)
    return certificate.type === 'votePlan' ? votePlanId(certificate) : poolId(certificate)
  }),
  sign: withWitError((text: string, secretKeys: string[]) => encode(sign(decode(text), secretKeys))),
  verify: withWitError((text: string) => verify(decode(text)).problems),
  newPrivateVote: withWitError(
    (planId: string, proposalIndex: number, electionKey: string, options: number, choice: number) => {
      const payload = encryptVote({ votePlanId: planId, electionKey, options, choice })
      return encode({ type: 'voteCast', fields: { votePlanId: planId, proposalIndex, payload } })
    },
  ),
  verifyPrivateVote: withWitError((text: string, electionKey: string) => {
    const { type, fields } = decode(text)
    if (type !== 'voteCast' || fields.payload.kind !== 'private')
      rejectInput('the certificate is not a private vote cast')
    return verifyVote(fields.payload, { votePlanId: fields.votePlanId, electionKey })
  }),
}

/** The `horae:certificate` extension. It is not built in: pass it in the `extensions` option or with `--extension`. */
const extension: Extension = defineExtension({ name: 'certificate', imports: { 'horae:certificate/api': api } })

export default extension
