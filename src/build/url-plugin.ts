// Adapts whatwg-url, which provides `URL` on QuickJS, and its dependency @exodus/bytes to that engine.
import { dirname, resolve } from 'node:path'
import type { Plugin } from 'rolldown'

const URL_PACKAGE = /[\\/]whatwg-url[\\/]/
const BYTES_PACKAGE = /[\\/]@exodus[\\/]bytes[\\/]/
const LEGACY_ENCODINGS = '@exodus/bytes/encoding.js'
const EMPTY_MODULE = '\0empty'

export const urlPlugin: Plugin = {
  name: 'horae-url',
  resolveId(id, importer = ''): string | undefined {
    // The `URL` class uses only UTF-8, and the tables of other encodings would add 2 MB to a component.
    if (id === LEGACY_ENCODINGS && URL_PACKAGE.test(importer)) return EMPTY_MODULE
    // A resolved path bypasses the package's `browser` field, whose files need a `TextDecoder` for Latin-1 and UTF-16.
    return id.startsWith('.') && BYTES_PACKAGE.test(importer) ? resolve(dirname(importer), id) : undefined
  },
  load: (id) => (id === EMPTY_MODULE ? '' : undefined),
}
