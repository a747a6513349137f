import type { DocumentType } from '../shared/document-types.ts'
import type { AcceptedDocument } from '../validation/accepted-document-cache.ts'
import type { ValidationContext } from '../validation/context.ts'
import { formatVersion, MAX_PROBLEMS_PER_CODE } from '../validation/problems.ts'

const MAX_LISTED_SIGNERS = 5

/** Checks that each signer is the author of each `ref` target, or a collaborator on that version or the latest one. */
function checkTargetOwnership(context: ValidationContext): void {
  const { accepted, problems } = context
  const signerIds = context.getSignerIds()
  for (const { reference, target } of context.getRefLinks()) {
    if (problems.count('not-owner') > MAX_PROBLEMS_PER_CODE) return
    if (!target) continue
    const latest = accepted.find(reference.id)
    const nonAuthors = signerIds.filter((shortId) => shortId !== target.metadata.author)
    const unlisted = accepted.findAbsent(target, 'collaborators', nonAuthors)
    const unauthorized = latest?.ver === target.ver ? unlisted : accepted.findAbsent(latest, 'collaborators', unlisted)
    if (unauthorized.length === 0) continue
    const names =
      unauthorized.slice(0, MAX_LISTED_SIGNERS).join(' or ') + (unauthorized.length > MAX_LISTED_SIGNERS ? ' or …' : '')
    context.addProblem('not-owner', `ref ${formatVersion(reference)} has no author or collaborator ${names}`)
  }
}

/**
 * A later version must share a `ref` target with `first`, or have only signers of `first`. Otherwise the owner of one
 * proposal could take over the ID of an action on another.
 */
function checkFirstVersionOwnership(context: ValidationContext, first: AcceptedDocument): void {
  const ids = context.getRefLinks().map(({ reference }) => reference.id)
  if (context.accepted.findAbsent(first, 'ref', ids).length < ids.length) return
  for (const shortId of context.accepted.findAbsent(first, 'signers', context.getSignerIds()))
    context.addProblem('not-owner', `${shortId} did not sign the first version of ${first.id}, which has another ref`)
}

export function checkOwnership(context: ValidationContext, type: DocumentType): void {
  const { header, first, latest, accepted } = context
  if (type.ownedThroughRef) {
    checkTargetOwnership(context)
    if (first && header.ver !== header.id) checkFirstVersionOwnership(context, first)
  } else if (header.ver === header.id) {
    const count = header.signers.length
    if (count > 1) context.addProblem('not-owner', `a first version has one signer, its author, and this has ${count}`)
  } else if (first) {
    const allowsCollaborators = type.extraFields?.includes('collaborators')
    const nonAuthors = context.getSignerIds().filter((shortId) => shortId !== first.metadata.author)
    const unauthorized = allowsCollaborators ? accepted.findAbsent(latest, 'collaborators', nonAuthors) : nonAuthors
    const suffix = allowsCollaborators ? ', nor a collaborator on its latest version' : ''
    for (const shortId of unauthorized)
      context.addProblem('not-owner', `${shortId} is not the author of ${header.id}${suffix}`)
  }
}
