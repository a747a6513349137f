import { readKeyFile } from '../../../documents/files/key-file.ts'
import { detectSecretInFile } from '../../../documents/files/secret-files.ts'
import { toPrintableJson } from '../../../files/printable.ts'
import { printWarning } from '../../terminal/output.ts'

export async function showKey(file: string, { json }: { json?: boolean }): Promise<void> {
  const certificateKey =
    detectSecretInFile(file) === 'document-key'
      ? undefined
      : (await import('../../certificate/input/key-file.ts')).readCertificatePublicKey(file)
  const { shortId, publicKey } = certificateKey
    ? { shortId: undefined, publicKey: certificateKey }
    : readKeyFile(file, printWarning)
  console.log(json ? toPrintableJson({ file, shortId, publicKey }, 2) : (shortId ?? publicKey))
}
