import type { Test } from 'hermes:signed-doc/api'
import type { Header } from 'hermes:signed-doc/types'
import { CBOR_TYPE, type DocumentType, hasJsonPayload } from '../shared/document-types.ts'
import type { AcceptedDocument } from '../validation/accepted-document-cache.ts'
import type { ValidationContext } from '../validation/context.ts'
import { formatVersion, quoteText } from '../validation/problems.ts'

export function isSelfRevoking(header: Header, type: DocumentType): boolean {
  return header.revocations?.tag === 'all' && type.extraFields?.includes('revocations') === true
}

/** Returns the tests that the document's payload must pass. */
export function listPayloadTests(context: ValidationContext, type: DocumentType, template?: AcceptedDocument): Test[] {
  const { header, depth } = context
  const tests: Test[] = []
  if (isSelfRevoking(header, type)) return tests
  if (type.cddl && header.payload === 'readable' && header.contentType === CBOR_TYPE)
    tests.push({ tag: 'fits-cddl', val: type.cddl })
  if (!hasJsonPayload(header)) return tests
  // Even a small schema can be slow to compile, so depth `light` skips this test.
  if (type.isForm && depth === 'full') tests.push({ tag: 'is-schema' })
  if (type.schema) tests.push({ tag: 'fits-schema', val: type.schema })
  if (template?.jsonSize != null) tests.push({ tag: 'fits-template', val: template.cid })
  return tests
}

function describeFailure(test: Test, { header }: ValidationContext, type: DocumentType): string {
  if (test.tag === 'is-schema') return 'the template does not compile'
  const template = test.tag === 'fits-template' && header.template[0]
  return `the payload does not fit ${template ? `template ${formatVersion(template)}` : `the schema of a ${type.label}`}`
}

export function checkPayload(context: ValidationContext, type: DocumentType): void {
  const { header, template } = context
  const { contentType } = header
  if (contentType == null || !type.contentTypes.includes(contentType))
    context.addProblem(
      'payload',
      `the content type is ${contentType == null ? 'missing' : quoteText(contentType)}, and a ${type.label} needs ${type.contentTypes.join(' or ')}`,
    )
  if (isSelfRevoking(header, type)) return
  if (header.payload === 'absent') context.addProblem('payload', `the payload is null, and a ${type.label} needs one`)
  if (header.payload === 'unreadable')
    context.addProblem('payload', header.payloadFault ?? 'the payload cannot be read')
  // Only a trusted template can be accepted without a JSON payload.
  if (template && template.jsonSize == null)
    context.addProblem('payload', `template ${formatVersion(template)} holds no JSON Schema`)
  for (const test of listPayloadTests(context, type, template)) {
    const result = context.batch.payloadChecks.get(header.cid, test)
    if (result.tag === 'failed')
      context.addProblem('payload', `${describeFailure(test, context, type)}: ${result.val.join('; ')}`)
  }
}
