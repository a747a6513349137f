import { toPrintable, toPrintableJson } from '../../../files/printable.ts'
import { printWarning } from '../../terminal/output.ts'

interface KeyFlags {
  network: string
  certificate?: boolean
  json?: boolean
}

async function generateDocumentKey(file: string, { network, json }: KeyFlags): Promise<void> {
  const { createKeyFile } = await import('../../../documents/files/key-file.ts')
  const { shortId, publicKey } = createKeyFile(file, network, printWarning)
  if (json) return console.log(toPrintableJson({ file, shortId, publicKey }, 2))
  console.error(`Wrote a secret key to ${toPrintable(file)}. Its short ID, for fund.json or --collaborator, is:`)
  console.log(shortId)
}

async function generateCertificateKey(file: string, { json }: KeyFlags): Promise<void> {
  const publicKey = (await import('../../certificate/input/key-file.ts')).createCertificateKey(file)
  if (json) return console.log(toPrintableJson({ file, publicKey }, 2))
  console.error(`Wrote a secret key to ${toPrintable(file)}. Its public key is:`)
  console.log(publicKey)
}

export function generateKey(file: string, flags: KeyFlags): Promise<void> {
  return (flags.certificate ? generateCertificateKey : generateDocumentKey)(file, flags)
}
