import { existsSync, mkdirSync, statSync } from 'node:fs'
import { join, parse } from 'node:path'
import { withFileError } from '../../../files/file-error.ts'
import { readPrefix } from '../../../files/read.ts'
import { writeNewFile } from '../../../files/write.ts'

/** Must be called before any document is sent, so that every receipt can be saved. */
export function createReceiptDirectory(directory: string): void {
  withFileError('write', directory, () => mkdirSync(directory, { recursive: true }))
}

/** Returns the saved file's path. An existing receipt is kept, as it may be the only proof of an earlier arrival. */
export function saveReceipt(documentPath: string, receipt: string, directory: string | undefined): string {
  const { dir, name } = parse(documentPath)
  const text = `${receipt}\n`
  const outputDirectory = directory ?? (statSync(documentPath).isFile() && !dir.startsWith('/dev') ? dir : '')
  for (let copy = 1; ; copy++) {
    const path = join(outputDirectory, `${name}${copy > 1 ? `.${copy}` : ''}.receipt`)
    if (!existsSync(path)) writeNewFile(path, text, 'a receipt is never replaced')
    if (String(readPrefix(path, text.length + 1)) === text) return path
  }
}
