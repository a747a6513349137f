import type { Header, Reference } from 'hermes:signed-doc/types'
import type { DocumentType } from '../shared/document-types.ts'
import { isPointer } from '../shared/json-pointer.ts'
import type { ValidationContext } from '../validation/context.ts'
import { formatVersion, quoteText } from '../validation/problems.ts'

/** Returns the reference to the document whose payload `section` points into. */
export function getSectionTarget(header: Header): Reference | undefined {
  return header.reply[0] ?? header.ref[0]
}

export function checkSection(context: ValidationContext, type: DocumentType): void {
  const { header } = context
  const pointer = header.section
  if (pointer == null || !type.extraFields?.includes('section')) return
  if (!isPointer(pointer)) {
    context.addProblem('section', `section ${quoteText(pointer)} is not a JSON Pointer`)
    return
  }
  const isReply = header.reply.length > 0
  const target = isReply ? context.reply : context.ref
  if (!target || context.depth !== 'full') return
  const test = { tag: 'has-pointer', val: pointer } as const
  if (target.jsonSize != null && context.batch.payloadChecks.get(target.cid, test).tag === 'passed') return
  const targetName = `${isReply ? 'comment' : 'proposal'} ${formatVersion(target)}`
  context.addProblem('section', `section ${quoteText(pointer)} is not in the payload of ${targetName}`)
}
