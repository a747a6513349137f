import { type ErrorDetails, getErrorMessage, HoraeError } from '../../../../host/errors.ts'
import { buildDocument, convertJsonToCbor, encodeCbor } from '../../../../host/formats/document/build/index.ts'
import {
  CBOR_TYPE,
  type Chain,
  DocumentError,
  getTypeInfo,
  JSON_TYPE,
  MAX_PAYLOAD_BYTES,
  openPayload,
  parseUuid,
  type SignedDocument,
  tryReadDocument,
  typeName,
  uuidTime,
  uuidV7,
} from '../../../../host/formats/document/index.ts'
import { resolveCatalystId } from '../../../documents/files/catalyst-id.ts'
import { readDocumentFile } from '../../../documents/files/document.ts'
import { describeSecret, detectSecret } from '../../../documents/files/secret-files.ts'
import { decodeIfHex } from '../../../files/hex.ts'
import { formatInstant, parseInstant } from '../../../files/instant.ts'
import { parseJson } from '../../../files/json.ts'
import { decodeText, readBytes } from '../../../files/read.ts'
import { printWarning } from '../../terminal/output.ts'
import { fillLinks, type ParametersIndex, readLinkFlags } from './links.ts'

export interface DraftFlags {
  type?: string
  update?: string
  ref?: string[]
  template?: string[]
  reply?: string[]
  parameters?: string[]
  section?: string
  collaborator?: string[]
  /** False under --no-collaborators. */
  collaborators: boolean
  revoke?: string[]
  /** False under --no-revocations. */
  revocations: boolean
  closeChain?: boolean
  at?: string
  contentType?: string
  compress: boolean
}

const UUID_SHAPE = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i
const JSON_POINTER = /^(?:\/(?:[^~]|~[01])*)?$/

function rejectInput(message: string, details: ErrorDetails): never {
  throw new HoraeError('bad-input', message, details)
}

function rejectUsage(message: string): never {
  throw new HoraeError('bad-usage', message)
}

/** Reads CBOR from binary, from hex, or from its JSON notation in a *.json file. */
function toCborPayload(file: string, bytes: Uint8Array): Uint8Array {
  if (!/\.json$/i.test(file)) return decodeIfHex(bytes, file)
  const json = parseJson(decodeText(bytes, file), file)
  try {
    return encodeCbor(convertJsonToCbor(json))
  } catch (error) {
    rejectInput(`${file}: ${getErrorMessage(error)}`, { file })
  }
}

function resolveChain(type: string, { closeChain }: DraftFlags, previous?: SignedDocument): Chain | undefined {
  if (!previous?.chain) {
    if (closeChain) rejectUsage('--close-chain needs --update, with a document that is part of a chain')
    return getTypeInfo(type) === getTypeInfo('contest-ballot-checkpoint') ? { height: 0 } : undefined
  }
  if (previous.chain.height < 0) rejectInput('the version to update has closed its chain', { field: '--update' })
  return { height: (previous.chain.height + 1) * (closeChain ? -1 : 1), previous }
}

/** A JSON payload is validated but not re-serialized, so its numbers stay exact. */
function readPayloadFile(file: string, contentType: string): Uint8Array {
  // Hex text takes two bytes per payload byte, and may have a `0x` prefix.
  const bytes = readBytes(file, 2 * MAX_PAYLOAD_BYTES + 2)
  const secretKind = detectSecret(bytes)
  if (secretKind)
    rejectInput(`${file} holds ${describeSecret(secretKind)}, and must not be published as a payload`, { file })
  if (contentType === CBOR_TYPE) return toCborPayload(file, bytes)
  const isJson = /[/+]json\s*(;|$)/i.test(contentType)
  if (!isJson && !/^text\//i.test(contentType)) return bytes
  if (!(tryReadDocument(bytes) instanceof DocumentError))
    rejectInput(`${file} is a document, not a payload; to add a signature, omit --type and --update`, { file })
  const text = decodeText(bytes, file)
  if (isJson) parseJson(text, file)
  return Buffer.from(text)
}

function createVersion(at: string | undefined, previous: SignedDocument | undefined): string {
  const earliest = previous ? uuidTime(previous.ver) + 1 : 0
  if (at === undefined) return uuidV7(Math.max(Date.now(), earliest))
  const time = parseInstant(at, '--at')
  if (time < earliest)
    rejectInput(`--at: ${at} is not after the version to update, written at ${formatInstant(earliest - 1)}`, {
      field: '--at',
      value: at,
    })
  return uuidV7(time)
}

/** Only the latest version's `revocations` apply, so omitting the previous list would restore the versions in it. */
function resolveRevocations(flags: DraftFlags, previous: SignedDocument | undefined): true | string[] | undefined {
  const requested = flags.revoke
  const inherited = flags.revocations && Array.isArray(previous?.revocations) ? [...previous.revocations] : undefined
  if (requested === undefined) return inherited
  if (!previous) rejectUsage('--revoke needs --update: a document can revoke only its own earlier versions')
  if (requested.some((item) => item.toLowerCase() === 'all'))
    return requested.length === 1 || rejectUsage('--revoke all cannot be given with another --revoke')
  const added = requested.map((item) => {
    if (UUID_SHAPE.test(item)) return parseUuid(item, 7)
    const { id, ver } = readDocumentFile(item)
    return id === previous.id
      ? ver
      : rejectInput(`--revoke: ${item} is a version of ${id}, not of ${previous.id}`, { field: '--revoke', file: item })
  })
  return [...new Set([...(inherited ?? []), ...added])]
}

function resolveCollaborators(flags: DraftFlags, previous: SignedDocument | undefined): string[] | undefined {
  if (!flags.collaborators) return flags.collaborator && rejectUsage('--collaborator conflicts with --no-collaborators')
  const ids =
    flags.collaborator?.map((item) => resolveCatalystId(item, '--collaborator', printWarning)) ??
    previous?.collaborators
  return ids?.map(({ text }) => text)
}

/** Returns the unsigned document for the payload `file`, and the documents that `flags` reference. */
export function createDraft(
  file: string,
  flags: DraftFlags,
  parametersIndex: ParametersIndex | undefined,
): [SignedDocument, SignedDocument[]] {
  const previous = flags.update === undefined ? undefined : readDocumentFile(flags.update)
  // The type is resolved to its name, so that a type in an older layout is written in the current layout.
  const previousType = previous && (typeName(previous.type) ?? previous.type)
  const type = flags.type?.toLowerCase() ?? previousType ?? rejectUsage('a payload needs --type or --update')
  const contentType = flags.contentType ?? previous?.contentType ?? getTypeInfo(type)?.contentType ?? JSON_TYPE
  const requested = readLinkFlags(flags, parametersIndex)
  if (flags.section !== undefined && !JSON_POINTER.test(flags.section))
    rejectInput(`--section: ${JSON.stringify(flags.section)} is not a JSON Pointer, such as /budget`, {
      field: '--section',
      value: flags.section,
    })

  const document = buildDocument({
    type,
    contentType,
    payload: readPayloadFile(file, contentType),
    compress: flags.compress,
    id: previous?.id,
    ver: createVersion(flags.at, previous),
    ...fillLinks(type, requested, previous, parametersIndex),
    chain: resolveChain(type, flags, previous),
    section: flags.section ?? previous?.section,
    collaborators: resolveCollaborators(flags, previous),
    revocations: resolveRevocations(flags, previous),
  })
  const payload = openPayload(document)
  if (payload instanceof DocumentError) rejectInput(`${file}: ${payload.message}`, { file })
  if (previous && previous.layout !== document.layout && document.parameters.length === 0)
    printWarning(
      `${flags.update} is in layout ${previous.layout} and has no parameters; in the current one, most types need --parameters`,
    )
  if (previous?.revocations === true && !flags.revoke && flags.revocations)
    printWarning(
      `${flags.update} withdraws the document, and the new version restores it; --revoke all keeps it withdrawn`,
    )
  return [document, [previous, ...Object.values(requested).flat()].filter((item) => item !== undefined)]
}
