import { HoraeError } from '../../../host/errors.ts'
import { decodeCbor } from '../../../host/formats/cbor/index.ts'
import {
  CddlError,
  checkCddl,
  DATA_LIMITS,
  findCddlWarnings,
  MAX_SCHEMA_LENGTH,
  validate,
} from '../../../host/formats/cddl/index.ts'
import { detectSecret } from '../../documents/files/secret-files.ts'
import { decodeIfHex } from '../../files/hex.ts'
import { toPrintable, toPrintableJson, toPrintableLines } from '../../files/printable.ts'
import { readBytes, readText } from '../../files/read.ts'
import { containsSecretKey } from '../../files/redaction.ts'

const MAX_DATA_BYTES = 64 << 20

function formatSchemaError(file: string, { line, column, reason, excerpt }: CddlError): string {
  return `${toPrintable(file)}:${line}:${column}: ${reason}\n${excerpt.replace(/^/gm, '  ')}`
}

/** Runs `operation` on the schema in `file`, and adds the file's name to any `HoraeError` that it throws. */
function withSchema<Result>(file: string, operation: (text: string) => Result): Result {
  const text = readText(file, 4 * MAX_SCHEMA_LENGTH)
  // Secret keys are rejected first, because a syntax error would quote the key.
  if (detectSecret(Buffer.from(text)) || (!/\s/.test(text.trim()) && containsSecretKey(text)))
    throw new HoraeError('bad-input', `${file} holds a secret key, not a schema`, { file })
  try {
    return operation(text)
  } catch (error) {
    if (!(error instanceof HoraeError)) throw error
    const message = error instanceof CddlError ? formatSchemaError(file, error) : `${file}: ${error.message}`
    throw new HoraeError(error.code, message, { cause: error, file, line: error.line })
  }
}

function readData(file: string): Uint8Array {
  const contents = readBytes(file, MAX_DATA_BYTES)
  try {
    return decodeIfHex(contents, file)
  } catch (error) {
    // Binary CBOR can consist only of hex digits: the byte "0" is -17. An odd number of digits cannot be hex.
    try {
      decodeCbor(contents, DATA_LIMITS)
    } catch {
      throw error
    }
    return contents
  }
}

export function checkFile(file: string): void {
  const { errors, warnings } = withSchema(file, (text) => {
    const errors = checkCddl(text)
    return { errors, warnings: errors.length > 0 ? [] : findCddlWarnings(text) }
  })
  for (const diagnostic of [...errors, ...warnings]) console.log(toPrintableLines(formatSchemaError(file, diagnostic)))
  if (errors.length > 0) process.exitCode = 1
  else console.log(`${toPrintable(file)}: ${warnings.length > 0 ? 'well-formed, with warnings' : 'ok'}`)
}

export function validateFile(schema: string, file: string, flags: { root?: string; json?: boolean }): void {
  const data = readData(file)
  const result = withSchema(schema, (text) => validate(text, data, { root: flags.root }))
  if (!result.valid) process.exitCode = 1
  if (flags.json) console.log(toPrintableJson(result, 2))
  else {
    console.log(`${toPrintable(file)}: ${result.valid ? 'valid' : 'invalid'}`)
    for (const { message } of result.problems) console.log(`  ${toPrintable(message)}`)
  }
}
