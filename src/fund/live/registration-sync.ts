import type { RegisteredKey } from '#wit/hermes-signed-doc-api'
import { HoraeError } from '../../../host/errors.ts'
import type { DocumentStore, RawDocument, Registration } from '../../../host/extensions/signed-doc/index.ts'
import { coalesceCalls } from '../../documents/coalesce.ts'
import { ServiceUnavailableError } from '../../server/service-unavailable.ts'
import {
  filterNewerRegistrations,
  formatKid,
  getKids,
  type KeySources,
} from '../directory/registrations/key-sources.ts'
import { type Kid, LOOKUP_TIMEOUT_MS, RegistryUnavailableError } from '../directory/registrations/registry.ts'
import { isNewerRegistration } from '../directory/registrations/response.ts'
import type { FundView } from './view.ts'

/** How long a registry error counts as a health issue, and the minimum interval between warnings. */
const ERROR_REPORT_MS = 60_000

/** Appends a signer's registration to the log before their document, from a saved file or from the registry. */
export class RegistrationSync {
  readonly #documents: DocumentStore
  readonly #view: FundView
  readonly #sources: KeySources
  readonly #warn: (message: string) => void
  readonly #queued = new Map<string, Registration>()
  readonly #flush: () => Promise<void> = coalesceCalls(() => {
    const registrations = [...this.#queued.values()]
    this.#queued.clear()
    return this.#documents.registrations.appendNewer(registrations, isNewerRegistration)
  })
  #warnedAt = Number.NEGATIVE_INFINITY

  constructor(documents: DocumentStore, view: FundView, sources: KeySources, warn: (message: string) => void) {
    this.#documents = documents
    this.#view = view
    this.#sources = sources
    this.#warn = warn
  }

  /** Whether there are saved registrations or a registry, which may have keys that the log lacks. */
  get hasSources(): boolean {
    return !this.#sources.saved.isEmpty || this.#sources.registry !== undefined
  }

  get issues(): string[] {
    const lastError = this.#sources.registry?.lastError
    return lastError && performance.now() - lastError.at < ERROR_REPORT_MS ? [lastError.message] : []
  }

  /**
   * Syncs the registrations of the document's signers. `address` is the client's, for rate limiting. Throws
   * `ServiceUnavailableError` if a registration cannot be read or fetched.
   */
  async syncSigners({ cid, bytes, document }: RawDocument, address: string): Promise<void> {
    if (!this.hasSources || !document) return
    const [verdict] = await this.#documents.readVerdicts([cid])
    if (verdict?.status !== 'accepted') await this.#syncKids(getKids(bytes), address)
  }

  /** Syncs the registration for `kid`, and returns all of that user's registered keys. */
  async getKeys(kid: Kid, address: string): Promise<RegisteredKey[]> {
    await this.#syncKids([kid], address)
    return (await this.#documents.registrations.readLatest([kid.person]))[0]?.keys ?? []
  }

  /** Returns the newest saved or logged registration of `shortId`, without a registry query or a write to the log. */
  async getRegistrationJson(shortId: string): Promise<Uint8Array | undefined> {
    const saved = this.#readSaved(shortId)
    if (saved && (await filterNewerRegistrations(this.#documents, [saved])).length > 0) return saved.bytes
    const [latest] = await this.#documents.registrations.readLatest([shortId])
    return latest && (await this.#documents.readBodies([latest.cid]))[0]
  }

  async #syncKids(kids: readonly Kid[], address: string): Promise<void> {
    const deadline = performance.now() + LOOKUP_TIMEOUT_MS
    for (const kid of kids) {
      // Append the saved registration first, so that the registry's supersedes it.
      if (await this.#appendIfNewer(this.#readSaved(kid.person))) this.#sources.registry?.invalidate(kid.person)
      if (!(formatKid(kid) in this.#view.rules.keys))
        await this.#appendIfNewer(await this.#lookUp(kid, address, deadline))
    }
  }

  /** Returns whether `registration` was newer than the one in the log. */
  async #appendIfNewer(registration: Registration | undefined): Promise<boolean> {
    if (!registration || (await filterNewerRegistrations(this.#documents, [registration])).length === 0) return false
    this.#queued.set(registration.person, registration)
    await this.#flush()
    return true
  }

  async #lookUp(kid: Kid, address: string, deadline: number): Promise<Registration | undefined> {
    try {
      return await this.#sources.registry?.lookUp(kid, address, deadline)
    } catch (error) {
      if (!(error instanceof RegistryUnavailableError)) throw error
      this.#warnThrottled(error.message)
      throw new ServiceUnavailableError(`${error.message}. The document was not stored; retry shortly`)
    }
  }

  #readSaved(shortId: string): Registration | undefined {
    try {
      return this.#sources.saved.get(shortId)
    } catch (error) {
      if (!(error instanceof HoraeError)) throw error
      this.#warnThrottled(error.message)
      throw new ServiceUnavailableError(`the saved registration of ${shortId} cannot be read; see the server's log`)
    }
  }

  #warnThrottled(message: string): void {
    if (performance.now() - this.#warnedAt < ERROR_REPORT_MS) return
    this.#warnedAt = performance.now()
    this.#warn(message)
  }
}
