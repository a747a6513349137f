import { type Content, createElement, renderCode, renderParagraph } from '../../server/page/dom.ts'
import { renderBadge } from '../../server/page/format.ts'
import type { ProposalResponse } from '../live/proposal.ts'

/** Lists each of `shortIds` that is a confirmed or invited collaborator, with that state. Other IDs are omitted. */
export function renderCollaborators(
  caption: string,
  shortIds: string[],
  { confirmed, invited }: ProposalResponse,
): Content {
  const states = new Map([
    ...confirmed.map((id) => [id, 'confirmed'] as const),
    ...invited.map((id) => [id, 'invited'] as const),
  ])
  const items = shortIds.flatMap((id) => {
    const state = states.get(id)
    return state ? createElement('li', {}, renderCode(id), ' ', renderBadge(state)) : []
  })
  return items.length > 0 && [renderParagraph(caption), createElement('ul', { 'aria-label': caption }, items)]
}
