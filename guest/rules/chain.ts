import type { DocumentType } from '../shared/document-types.ts'
import type { ValidationContext } from '../validation/context.ts'
import { formatVersion } from '../validation/problems.ts'
import { checkTarget } from './references.ts'

/** Checks the `chain` field. Heights count up from 0, and a negative height closes the chain: 0, 1, 2, -3. */
export function checkChain(context: ValidationContext, type: DocumentType): void {
  const { header } = context
  if (!type.extraFields?.includes('chain')) return
  if (!header.chain) {
    context.addProblem('field-missing', `a ${type.label} needs chain`)
    return
  }
  const { height, previous } = header.chain
  const addChainProblem = (reason: string): void => context.addProblem('chain', `chain at height ${height} ${reason}`)
  if (!previous && height !== 0) addChainProblem('must name the link before it')
  if (!previous) return
  if (height === 0) addChainProblem('starts the chain, so it may name no link before it')
  if (previous.id !== header.id) addChainProblem(`names ${previous.id}, which is another document than ${header.id}`)
  else if (previous.ver >= header.ver) addChainProblem(`names ver ${previous.ver}, which is not before its own`)
  const target = context.accepted.find(previous.id, previous.ver)
  checkTarget(context, 'chain', previous, [type.name], target)
  if (!target) return
  const previousHeight = target.chainHeight ?? undefined
  if (target.type !== type || previousHeight === undefined)
    addChainProblem(`names ${formatVersion(previous)}, which is no link of such a chain`)
  else if (previousHeight < 0) addChainProblem(`follows ${formatVersion(previous)}, which closed the chain`)
  else if (Math.abs(height) !== previousHeight + 1)
    addChainProblem(`follows height ${previousHeight}, so it must be ${previousHeight + 1} or ${-previousHeight - 1}`)
}
