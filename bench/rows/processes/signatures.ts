// Checks a file's signatures on one thread: signatures.js FILE PUBLIC_KEY RECORD_BYTES
import { createPublicKey, type KeyObject, verify } from 'node:crypto'
import { readFileSync } from 'node:fs'

const SIGNATURE_BYTES = 64
const [file = '', pem = '', recordBytes] = process.argv.slice(2)
const key: KeyObject = createPublicKey(pem)
const records: Buffer = readFileSync(file)
let done = 0
for (let offset = 0; offset < records.length; offset += Number(recordBytes)) {
  const record = records.subarray(offset, offset + Number(recordBytes))
  if (verify(null, record.subarray(SIGNATURE_BYTES), key, record.subarray(0, SIGNATURE_BYTES))) done += 1
}
console.log(JSON.stringify({ done }))
