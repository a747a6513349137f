// A petition on hermes:signed-doc. Its own rule: any signed document is a signature, but each person has only one.
import { kvAdd, kvGetSet } from 'hermes:kv-store/api'
import { type Arrival, inbox, judge, type Verdict } from 'hermes:signed-doc/api'

function createRejection(code: string, message: string): Verdict {
  return { tag: 'rejected', val: [{ code, message }] }
}

function validateSignature({ content }: Arrival): Verdict {
  if (content.tag === 'unreadable') return createRejection(content.val.kind, content.val.message)
  const { id, ver, signers } = content.val
  const [signer, other] = signers
  if (!signer?.holds || other) return createRejection('signature', 'it needs exactly one signature, and one that holds')
  // An accepted document takes its id and ver for good, so no two may share them.
  if (id !== ver || kvGetSet(`id ${id}`, { tag: 'kv-u64', val: 1n }))
    return createRejection('id', `${id} is not a new id`)
  if (kvGetSet(`person ${signer.person}`, { tag: 'kv-u64', val: 1n }))
    return createRejection('signed-already', `${signer.person} has signed before`)
  kvAdd('supporters', { tag: 'kv-u64', val: 1n })
  return { tag: 'accepted', val: { note: '', filings: [] } }
}

export function onArrival(): void {
  judge(inbox(Date.now(), 100).map(validateSignature))
}
