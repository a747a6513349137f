import { getErrorMessage, HoraeError } from '../../../../host/errors.ts'
import { type SignOptions, signDocument } from '../../../../host/formats/document/build/index.ts'
import type { CatalystId, SignedDocument } from '../../../../host/formats/document/index.ts'
import { DocumentError, typeName } from '../../../../host/formats/document/index.ts'
import { tryReadDocumentFile } from '../../../documents/files/document.ts'
import { readKeyFile } from '../../../documents/files/key-file.ts'
import { checkOutputPath } from '../../../documents/files/secret-files.ts'
import { toPrintableJson } from '../../../files/printable.ts'
import { replaceFile, writeNewFile } from '../../../files/write.ts'
import { formatTable, printWarning } from '../../terminal/output.ts'
import type { TargetFund } from './fund.ts'
import { createDraft, type DraftFlags } from './input.ts'
import { canCollaboratorSign, isMissingOnlyFillableLinks, ParametersIndex } from './links.ts'

interface SignFlags extends DraftFlags, SignOptions {
  key: string[]
  out: string
  fund?: string
  check: boolean
  force?: boolean
  json?: boolean
}

/** Reads a document to add signatures to. Its header is already signed, so flags that would change it are rejected. */
function readExistingDocument(file: string, flags: DraftFlags): SignedDocument {
  const document = tryReadDocumentFile(file)
  if (document instanceof DocumentError) {
    const message = `${file} is not a document (${document.message}); a payload needs --type or --update`
    throw new HoraeError('bad-input', message, { file })
  }
  const { ref, template, reply, parameters, section, collaborator, revoke, at } = flags
  const changes = Object.entries({
    ...{ ref, template, reply, parameters, section, collaborator, revoke, at },
    'close-chain': flags.closeChain,
    'content-type': flags.contentType,
    'no-compress': !flags.compress || undefined,
    'no-collaborators': !flags.collaborators || undefined,
    'no-revocations': !flags.revocations || undefined,
  })
  const change = changes.find(([, value]) => value !== undefined)?.[0]
  if (change === undefined) return document
  const message = `--${change} cannot change ${file}, which is signed; create a new version with --update`
  throw new HoraeError('bad-usage', message, { field: `--${change}`, file })
}

/** Omits the username and nonce, which do not distinguish signers. */
function formatSignerId({ scheme = 'id.catalyst', shortId, role, rotation }: CatalystId): string {
  return `${scheme}://${shortId}/${role}/${rotation}`
}

function addSignature(document: SignedDocument, keyFile: string, options: SignOptions): SignedDocument {
  const signed = signDocument(document, readKeyFile(keyFile, printWarning), options)
  const signers = signed.signatures.map(({ kid }) => formatSignerId(kid))
  const added = signers.pop() as string
  if (!signers.includes(added)) return signed
  const message = `${keyFile} has already signed this document, as ${added}`
  throw new HoraeError('bad-input', message, { field: '--key', file: keyFile })
}

/** Prints each problem as a warning. The document is already written, so a failed check is only a warning too. */
async function reportProblems(
  out: string,
  document: SignedDocument,
  referenced: SignedDocument[],
  fund: TargetFund | undefined,
): Promise<void> {
  const isModeration = typeName(document.type)?.endsWith('-moderation-action')
  if (fund && isModeration && !document.signatures.some(({ kid }) => fund.rules.moderators.includes(kid.shortId)))
    printWarning(`${out} will have no effect: its signer is not in the fund's moderators`)
  try {
    const problems = await (await import('./check.ts')).findDefiniteProblems(document, referenced, fund)
    for (const { code, message } of problems) {
      const isFillable = !fund && code === 'field-missing' && isMissingOnlyFillableLinks(document)
      const advice = isFillable ? '; --fund fills in template and parameters' : ''
      const unless =
        code === 'not-owner' && canCollaboratorSign(document) ? ', unless a later version lists its signer' : ''
      printWarning(`${out} will be rejected${unless}: ${code}: ${message}${advice}`)
    }
  } catch (error) {
    printWarning(`${out} was not checked: ${getErrorMessage(error)}`)
  }
}

export async function signFile(file: string, flags: SignFlags): Promise<void> {
  const { out } = flags
  const isPayload = flags.type !== undefined || flags.update !== undefined
  const fund = flags.fund === undefined ? undefined : await (await import('./fund.ts')).loadTargetFund(flags.fund)
  const [draft, referenced] = isPayload
    ? createDraft(file, flags, fund && new ParametersIndex(fund.setupDocuments))
    : [readExistingDocument(file, flags), []]
  let document = draft
  for (const keyFile of flags.key) document = addSignature(document, keyFile, flags)

  checkOutputPath(out)
  if (flags.force) replaceFile(out, document.bytes)
  else writeNewFile(out, document.bytes, 'only --force replaces it')

  const { id, ver, cid } = document
  const type = typeName(document.type) ?? document.type
  const signers = document.signatures.map(({ kid }) => kid.text)
  const summary = { file: out, type, id, ver, cid }
  const rows = [...Object.entries(summary), ...signers.map((kid) => ['signer', kid])]
  console.log(flags.json ? toPrintableJson({ ...summary, signers }, 2) : formatTable(rows).join('\n'))

  if (flags.check) await reportProblems(out, document, referenced, fund)
}
