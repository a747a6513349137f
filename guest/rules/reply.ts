import type { ValidationContext } from '../validation/context.ts'

export function checkReply(context: ValidationContext): void {
  const parent = context.reply
  const proposalId = context.header.ref[0]?.id
  if (!parent || !proposalId || parent.firstRef === proposalId) return
  const parentRef = parent.firstRef ?? 'no proposal'
  context.addProblem('reply-ref', `reply ${parent.id} is a comment on ${parentRef}, but ref is ${proposalId}`)
}
