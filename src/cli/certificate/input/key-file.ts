import { randomBytes } from 'node:crypto'
import { bech32 } from '@scure/base'
import { HoraeError } from '../../../../host/errors.ts'
import { readSecretKey, writePublicKey } from '../../../../host/formats/certificate/index.ts'
import { MAX_KEY_FILE_BYTES } from '../../../documents/files/key-format.ts'
import { detectSecret } from '../../../documents/files/secret-files.ts'
import { type NamedText, readBytes, tryDecodeText } from '../../../files/read.ts'
import { containsSecretKey } from '../../../files/redaction.ts'
import { writeNewFile } from '../../../files/write.ts'

function derivePublicKey(secret: string, path: string): string {
  return writePublicKey(readSecretKey(secret, path).publicKey, 'ed25519_pk')
}

/** Throws unless a key file contains only one key on one line. The error has the line number, but never its text. */
export function checkKeySyntax({ name, text }: NamedText): void {
  const lines = text.split(/\r\n?|\n/).map((line) => line.trim())
  const keyIndex = lines.findIndex((line) => /^[\w-]+$/.test(line) && containsSecretKey(line))
  const invalidIndex = lines.findIndex((line, index) => line !== '' && index !== keyIndex)
  if (invalidIndex < 0 || detectSecret(Buffer.from(text)) !== 'certificate-key') return
  throw new HoraeError(
    'bad-input',
    `${name}, line ${invalidIndex + 1}: a key file must contain only the key, on one line; ` +
      'delete any comment, Markdown fence or quotes',
    { line: invalidIndex + 1 },
  )
}

/** Writes a random secret key in jcli's format to a new file with mode 0600, and returns the public key. */
export function createCertificateKey(path: string): string {
  const secret = bech32.encode('ed25519_sk', bech32.toWords(randomBytes(32)), false)
  writeNewFile(path, `${secret}\n`, 'a key file is never overwritten', 0o600)
  return derivePublicKey(secret, path)
}

/** Returns the public key of the jcli secret key in the file at `path`, or undefined if the file has no such key. */
export function readCertificatePublicKey(path: string): string | undefined {
  const bytes = readBytes(path, MAX_KEY_FILE_BYTES)
  const text = tryDecodeText(bytes) ?? ''
  if (detectSecret(bytes) === 'document-key' || !containsSecretKey(text)) return undefined
  checkKeySyntax({ name: path, text })
  return derivePublicKey(text, path)
}
