import type { Reference } from '../../../../host/formats/document/index.ts'
import { toPrintable, toPrintableJson } from '../../../files/printable.ts'
import { formatTable } from '../../terminal/output.ts'
import type { DocumentSummary, SignerSummary } from './summary.ts'

function formatReference({ id, ver, cid }: Reference): string {
  return `${id}${ver === id ? '' : `, ver ${ver}`} (${cid ?? 'not pinned'})`
}

function formatSigner({ kid, holds }: SignerSummary): string {
  if (holds !== null) return `${kid}: ${holds ? 'the signature is valid' : 'THE SIGNATURE IS INVALID'}`
  return `${kid}: not verified; the signing key of this kid is unknown (see --fund)`
}

export function formatSummary(summary: DocumentSummary): string[] {
  const { chain, revocations, signers, payload, payloadForm } = summary
  const revoked = revocations === true ? ['every version'] : revocations
  const fields: [name: string, values: (string | undefined)[]][] = [
    ['type', [`${summary.typeName ?? 'unknown'} (${summary.type})`]],
    ['id', [summary.id]],
    ['ver', [`${summary.ver} (${summary.written})`]],
    ['cid', [summary.cid]],
    ['layout', [summary.layout]],
    ['content type', [`${summary.contentType ?? 'missing'}${summary.compressed ? ', Brotli' : ''}`]],
    ['ref', summary.ref.map(formatReference)],
    ['template', summary.template.map(formatReference)],
    ['reply', summary.reply.map(formatReference)],
    ['parameters', summary.parameters.map(formatReference)],
    ['chain', [chain && `height ${chain.height}${chain.previous ? `, after ${formatReference(chain.previous)}` : ''}`]],
    ['section', [summary.section]],
    ['collaborators', summary.collaborators ?? []],
    ['revocations', revoked?.length === 0 ? ['none'] : (revoked ?? [])],
    ['unknown keys', summary.unknownFields],
    ['signed by', signers.length > 0 ? signers.map(formatSigner) : ['NOBODY: it is unsigned']],
  ]
  const rows = fields.flatMap(([name, values]) =>
    values.filter((value) => value !== undefined).map((value, index) => [index === 0 ? name : '', value]),
  )
  const body =
    payloadForm === 'json' ? toPrintableJson(payload, 2) : toPrintable(summary.payloadFault ?? String(payload))
  return [...formatTable(rows, '  '), '  payload', ...body.split('\n').map((line) => `    ${line}`)]
}
