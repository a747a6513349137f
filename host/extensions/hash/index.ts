import { defineExtension, type Extension } from '../../runtime/index.ts'
import { api } from './host.ts'

/** `hermes:hash`: BLAKE2s, BLAKE2b and BLAKE3, plain or keyed. */
export function createHashExtension(): Extension {
  return defineExtension({ name: 'hash', imports: { 'hermes:hash/api': api } })
}
