import { existsSync, lstatSync, statSync, writeFileSync } from 'node:fs'
import { getErrorMessage, HoraeError } from '../../../../host/errors.ts'
import { type Certificate, decode } from '../../../../host/formats/certificate/index.ts'
import { checkOutputPath, detectSecret } from '../../../documents/files/secret-files.ts'
import { decodeText, extractAscii, type NamedText, readBytes, readPrefix } from '../../../files/read.ts'
import { resolveRealPath } from '../../../files/real-path.ts'
import { containsSecretKey } from '../../../files/redaction.ts'
import { replaceFile } from '../../../files/write.ts'

const MAX_CERTIFICATE_BYTES = 16 << 20
const CERTIFICATE_PREFIX = /^\s*(signed)?cert1/i

function rejectSecretAsPath(path: string, label: string): void {
  if (containsSecretKey(path))
    throw new HoraeError('bad-input', `${label} must be a file's path, not a secret key`, { field: label })
}

async function readStandardInput(maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = []
  let length = 0
  for await (const chunk of process.stdin) {
    length += chunk.length
    if (length > maxBytes)
      throw new HoraeError('limit', `standard input exceeds the limit of ${maxBytes} bytes`, { limit: maxBytes })
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

/** Reads the file at `path`, or standard input if `path` is undefined or "-". `label` is the flag or argument name. */
export async function readInput(path: string | undefined, label: string, maxBytes: number): Promise<NamedText> {
  const isFile = path !== undefined && path !== '-'
  if (isFile) rejectSecretAsPath(path, label)
  const name = isFile ? path : 'standard input'
  const bytes = isFile ? readBytes(path, maxBytes) : await readStandardInput(maxBytes)
  if (detectSecret(bytes) === 'document-key')
    throw new HoraeError('bad-input', `${label}: ${name} holds a secret key for signing documents`, { field: label })
  const text = decodeText(bytes, name)
  if (text.trim() === '') throw new HoraeError('bad-input', `${label}: ${name} is empty`, { field: label })
  return { name, text }
}

/** Throws if writing `line` to `path` would overwrite the command's input file, or replace a certificate with an ID. */
function checkReplacement(path: string, line: string, inputPath: string | undefined): void {
  if (!existsSync(path) || !statSync(path).isFile()) return
  const createError = (reason: string): HoraeError =>
    new HoraeError('already-exists', `cannot write ${path}: ${reason}; choose a different output path`, { file: path })
  if (inputPath !== undefined && resolveRealPath(inputPath) === resolveRealPath(path))
    throw createError("it is this command's input")
  if (!CERTIFICATE_PREFIX.test(line) && CERTIFICATE_PREFIX.test(extractAscii(readPrefix(path, 1024)).toString()))
    throw createError('an ID would replace its certificate')
}

function isLinkOrDevice(path: string): boolean {
  try {
    const stats = lstatSync(path)
    return !stats.isFile() && !stats.isDirectory()
  } catch {
    return false
  }
}

/** Writes `line` to `path`, or to standard output if `path` is undefined or "-". It never overwrites `inputPath`. */
export function writeOutput(path: string | undefined, line: string, inputPath?: string): void {
  if (path === undefined || path === '-') return void process.stdout.write(`${line}\n`)
  rejectSecretAsPath(path, 'the output')
  checkOutputPath(path)
  checkReplacement(path, line, inputPath)
  if (!isLinkOrDevice(path)) return void replaceFile(path, `${line}\n`)
  try {
    writeFileSync(path, `${line}\n`)
  } catch (error) {
    throw new HoraeError('io-failed', `cannot write ${path}: ${getErrorMessage(error)}`, { cause: error, file: path })
  }
}

/** Runs `operation`, and prefixes the message of any `HoraeError` that it throws with `name`. */
export function withErrorPrefix<Result>(name: string, operation: () => Result): Result {
  try {
    return operation()
  } catch (error) {
    if (!(error instanceof HoraeError)) throw error
    throw new HoraeError(error.code, `${name}: ${error.message}`, { field: error.field, limit: error.limit })
  }
}

/** Reads a certificate from `source`, which is a path or the certificate's text, or from standard input. */
export async function readCertificate(source: string | undefined, label: string): Promise<Certificate> {
  const isText = source !== undefined && /^\s*(signed)?cert1[a-z\d]{20,}\s*$/i.test(source) && !existsSync(source)
  const { name, text } = isText ? { name: label, text: source } : await readInput(source, label, MAX_CERTIFICATE_BYTES)
  return withErrorPrefix(name, () => decode(text))
}
