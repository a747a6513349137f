import { toRawDocument, type VerdictRecord } from '../../../host/extensions/signed-doc/index.ts'
import { type SignedDocument, uuidTime } from '../../../host/formats/document/index.ts'
import { MAX_TIME_MS, VirtualClock } from '../../../host/runtime/index.ts'
import { type FundApp, loadFundApp } from './app.ts'
import { getKids, getSavedRegistrations } from './registrations/key-sources.ts'
import { isNewerRegistration } from './registrations/response.ts'
import type { SavedRegistrations } from './registrations/saved.ts'
import type { Rules } from './settings.ts'

/** Runs the fund app on an in-memory store, so that a command gets verdicts without duplicating the rules. */
export class DryRun {
  readonly #fund: FundApp

  private constructor(fund: FundApp) {
    this.#fund = fund
  }

  static async run<Result>(rules: Rules, callback: (dryRun: DryRun) => Promise<Result>): Promise<Result> {
    const fund = await loadFundApp(rules, { clock: new VirtualClock(0) })
    try {
      await fund.documents.configure({ ...rules, deadlines: [] })
      await fund.app.start()
      return await callback(new DryRun(fund))
    } finally {
      await fund.runtime.close()
    }
  }

  /** Appends the saved registrations of the documents' signers to the log. */
  register(saved: SavedRegistrations, signedDocuments: readonly SignedDocument[]): Promise<void> {
    const kids = signedDocuments.flatMap(({ bytes }) => getKids(bytes))
    return this.#fund.documents.registrations.appendNewer(getSavedRegistrations(saved, kids), isNewerRegistration)
  }

  /** Validates the documents. All arrive at the latest `ver` timestamp, or at `maxArrivalTime` if that is earlier. */
  async validate(
    signedDocuments: readonly SignedDocument[],
    maxArrivalTime = MAX_TIME_MS - 10,
  ): Promise<(VerdictRecord | undefined)[]> {
    const { runtime, app, documents } = this.#fund
    const rawDocuments = signedDocuments.map(({ bytes }) => toRawDocument(bytes))
    const latestVersionTime = signedDocuments.reduce((last, { ver }) => Math.max(last, uuidTime(ver)), 0)
    await runtime.skipTo(Math.max(Math.min(latestVersionTime, maxArrivalTime), app.now() + 1))
    await documents.receive(rawDocuments.map((rawDocument) => ({ rawDocument })))
    await runtime.skipTo(app.now() + 1)
    return documents.readVerdicts(rawDocuments.map(({ cid }) => cid))
  }
}
