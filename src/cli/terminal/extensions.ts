import { existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { getErrorMessage, HoraeError } from '../../../host/errors.ts'
import type { Extension } from '../../../host/runtime/index.ts'

/** Imports the default export of each module. An extension runs outside the sandbox, with the user's privileges. */
export function importExtensions(files: readonly string[] = []): Promise<Extension[]> {
  return Promise.all(files.map(importExtension))
}

async function importExtension(file: string): Promise<Extension> {
  const reject = (reason: string): never => {
    throw new HoraeError('bad-input', `--extension ${file}: ${reason}`, { field: '--extension', value: file })
  }
  const specifier = existsSync(file) || /^[./]/.test(file) ? pathToFileURL(resolve(file)).href : file
  const { default: extension } = await import(specifier).catch((error) => reject(getErrorMessage(error)))
  return typeof extension === 'object' && extension ? extension : reject('its default export is not an extension')
}
