// The registry responses in a fund's registrations/ directory. A file is parsed only when its user signs a document.
import { mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { LRUCache } from 'lru-cache'
import { HoraeError } from '../../../../host/errors.ts'
import type { Registration } from '../../../../host/extensions/signed-doc/index.ts'
import type { Field } from '../../../files/field.ts'
import { readPrefix } from '../../../files/read.ts'
import type { FoundFile } from '../../../files/walk.ts'
import { replaceFile } from '../../../files/write.ts'
import { readJsonField } from '../top-level-files.ts'
import {
  containsAllKeys,
  isNewerRegistration,
  MAX_RESPONSE_BYTES,
  parseRegistration,
  parseShortId,
  type RegistryResponse,
} from './response.ts'

export const REGISTRATIONS_DIRECTORY = 'registrations'
export const REGISTRATION_FILE = /^registrations\/[^/]+\.json$/i
/** The superseded responses of an export. */
export const EARLIER_REGISTRATION_FILE = /^registrations\/earlier\/[^/]+\.json$/i

/** This many files are validated at startup, so that an operator's mistake is reported before the deadline. */
const STARTUP_CHECK_FILE_COUNT = 1000
const MAX_CACHE_BYTES = 16 << 20
const CANONICAL_FILE_NAME = /\/((?:[a-z]+\.)?cardano)\.([\w-]{43})\.json$/
const STARTS_WITH_ID = /^\s*\{\s*"catalyst_id"\s*:\s*"((?:[a-z]+\.)?cardano\/[\w-]{43})"/
const ID_PREFIX_BYTES = 160

/** Returns the canonical path of a user's file, from which the ID can be read without opening the file. */
export function getRegistrationPath(shortId: string): string {
  return `${REGISTRATIONS_DIRECTORY}/${shortId.replace('/', '.')}.json`
}

function readRegistrationJson({ path }: FoundFile): Field {
  return readJsonField(path.toString(), MAX_RESPONSE_BYTES)
}

export function readRegistration(found: FoundFile): Registration | undefined {
  return parseRegistration(readRegistrationJson(found))
}

export class SavedRegistrations {
  readonly #files = new Map<string, FoundFile[]>()
  readonly #cache = new LRUCache<string, Registration>({
    maxSize: MAX_CACHE_BYTES,
    sizeCalculation: ({ bytes }) => bytes.length,
  })
  readonly #warn: (message: string) => void
  readonly #warned = new Set<string>()

  constructor(files: readonly FoundFile[], warn: (message: string) => void) {
    this.#warn = warn
    for (const [index, found] of files.entries()) {
      const idFromName =
        index < STARTUP_CHECK_FILE_COUNT ? undefined : CANONICAL_FILE_NAME.exec(found.file)?.slice(1).join('/')
      const shortId =
        idFromName ??
        STARTS_WITH_ID.exec(readPrefix(found.path, ID_PREFIX_BYTES).toString('latin1'))?.[1] ??
        parseShortId(readRegistrationJson(found))
      this.#files.getOrInsert(shortId, []).push(found)
    }
    this.validate(STARTUP_CHECK_FILE_COUNT)
  }

  get isEmpty(): boolean {
    return this.#files.size === 0
  }

  /** Parses about the first `maxFileCount` files, and throws if one is invalid. */
  validate(maxFileCount: number): void {
    let count = 0
    for (const [shortId, files] of this.#files) {
      if (count >= maxFileCount) return
      this.get(shortId)
      count += files.length
    }
  }

  /** Returns the user's registration. Of several files, it uses the one that contains the keys of all the others. */
  get(shortId: string): Registration | undefined {
    const cached = this.#cache.get(shortId)
    if (cached) return cached
    let best: { found: FoundFile; registration: Registration } | undefined
    for (const found of this.#files.get(shortId) ?? []) {
      const registration = this.#readRegistration(found, shortId)
      if (!registration) continue
      if (!best || containsAllKeys(registration.keys, best.registration.keys)) best = { found, registration }
      else if (!containsAllKeys(best.registration.keys, registration.keys)) {
        const message = `${best.found.path} and ${found.path} give ${shortId} conflicting keys; keep one`
        throw new HoraeError('bad-input', message, { file: String(found.path) })
      }
    }
    if (best) this.#cache.set(shortId, best.registration)
    return best?.registration
  }

  /** If `registration` is newer, replaces or creates the user's files, and returns the first one's relative path. */
  save(directory: string, registration: RegistryResponse): string | undefined {
    if (!isNewerRegistration(registration, this.get(registration.person))) return undefined
    const file = getRegistrationPath(registration.person)
    const files = this.#files.get(registration.person) ?? [{ file, path: join(directory, file) }]
    mkdirSync(join(directory, REGISTRATIONS_DIRECTORY), { recursive: true })
    for (const { path } of files) replaceFile(path.toString(), Buffer.concat([registration.bytes, Buffer.from('\n')]))
    this.#files.set(registration.person, files)
    this.#cache.delete(registration.person)
    return files[0]?.file
  }

  #readRegistration(found: FoundFile, shortId: string): Registration | undefined {
    const registration = readRegistration(found)
    if (registration && registration.person !== shortId) {
      const message = `${found.path} is named for ${shortId}, but contains the registration of ${registration.person}`
      throw new HoraeError('bad-input', message, { file: String(found.path) })
    }
    const unreadableKey = registration?.keys.findLast(({ unreadable }) => unreadable)
    const warning = registration
      ? unreadableKey &&
        `the key ${unreadableKey.role}/${unreadableKey.rotation} cannot be used: ${unreadableKey.unreadable}`
      : 'it has no roles, so it provides no key'
    if (warning && !this.#warned.has(found.file)) this.#warn(`${found.file}: ${warning}`)
    if (warning) this.#warned.add(found.file)
    return registration
  }
}
