import { verify } from 'hermes:signed-doc/api'
import type { PublicKey, Signer } from 'hermes:signed-doc/types'
import { getEmbeddedKey, selectKey } from '../shared/keys.ts'
import type { ValidationContext } from '../validation/context.ts'
import { MAX_PROBLEMS_PER_CODE } from '../validation/problems.ts'

export const UNSIGNED_MESSAGE = 'the document has no signature'

function formatKid({ person, role, rotation }: Signer): string {
  return `${person}/${role}/${rotation}`
}

/** Reuses the result for the key that the host has already tried, and calls the host only for a different key. */
function isSignatureValid(context: ValidationContext, signer: Signer, index: number, key: PublicKey): boolean {
  const triedKey = signer.triedKey ?? getEmbeddedKey(signer.person)
  return key === triedKey ? signer.holds : verify(context.header.cid, index, key)
}

function checkSignature(context: ValidationContext, signer: Signer, index: number): void {
  const { settings, batch, entry, arrived } = context
  const policy = { isOpenRegistration: settings.openRegistration, isAdmin: settings.admins.has(signer.person) }
  const { key, source, cause } = selectKey(signer, batch.keys.get(signer, entry.arrival.asOf), arrived, policy)
  if (key && isSignatureValid(context, signer, index, key)) return
  const keyDescription = source ? `its ${source} key, ${key}` : 'the key inside that ID'
  if (cause) context.addProblem('key-unknown', `no key is known for kid ${formatKid(signer)}: ${cause}`)
  else context.addProblem('signature-bad', `the signature of ${formatKid(signer)} fails against ${keyDescription}`)
}

export function checkSignatures(context: ValidationContext): void {
  const { signers } = context.header
  const { problems } = context
  if (signers.length === 0) context.addProblem('unsigned', UNSIGNED_MESSAGE)
  let failureCount = 0
  for (let index = 0; index < signers.length && failureCount < MAX_PROBLEMS_PER_CODE; index++) {
    checkSignature(context, signers[index] as Signer, index)
    if (!problems.isEmpty) failureCount = problems.count('signature-bad') + problems.count('key-unknown')
  }
  context.verified = signers.length > 0 && failureCount === 0
}
