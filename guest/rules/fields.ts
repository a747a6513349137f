import {
  type DocumentType,
  type ExtraField,
  getLinkRule,
  isLinkRequired,
  LINK_FIELDS,
} from '../shared/document-types.ts'
import type { ValidationContext } from '../validation/context.ts'
import { quoteText } from '../validation/problems.ts'

const EXTRA_FIELDS: readonly ExtraField[] = ['section', 'collaborators', 'revocations', 'chain']

export function checkKnownType(context: ValidationContext): void {
  const { type, header } = context
  if (!type) context.addProblem('unknown-type', `type ${quoteText(header.docType)} is not a known document type`)
}

export function checkUnknownFields(context: ValidationContext): void {
  for (const field of context.header.unknownFields)
    context.addProblem('field-not-allowed', `${quoteText(field)} is not a field of any document`)
}

export function checkFields(context: ValidationContext, type: DocumentType): void {
  const { header } = context
  const reportNotAllowed = (message: string) => context.addProblem('field-not-allowed', message)
  if (header.contentType == null) context.addProblem('field-missing', `a ${type.label} needs a content type`)
  for (const field of LINK_FIELDS) {
    const rule = getLinkRule(type, header, field)
    const count = header[field].length
    if (count === 0) {
      if (isLinkRequired(rule, header)) context.addProblem('field-missing', `a ${type.label} needs ${field}`)
    } else if (!rule) reportNotAllowed(`a ${type.label} may not have ${field}`)
    else if (count > 1 && !rule.allowsMultiple)
      reportNotAllowed(`${field} names ${count} documents, and a ${type.label} may name only one`)
  }
  for (const field of EXTRA_FIELDS)
    if (header[field] != null && !type.extraFields?.includes(field))
      reportNotAllowed(`a ${type.label} may not have ${field}`)
}
