import { type AppData, defineExtension, type Extension } from '../../runtime/index.ts'
import { handleEventFailure } from './batch-limit.ts'
import { DocumentStore } from './document-store.ts'
import { events, resumeInbox } from './event.ts'
import { createApi } from './host.ts'
import { DocumentWorkerPool } from './inspect/worker-pool.ts'
import { SIGNED_DOC } from './records.ts'
import { SigningKeyProvider } from './signing-keys.ts'

export interface SignedDocOptions {
  /** Key hints by `<short id>/<role>/<rotation>`. They save the guest a `verify` call, and affect no verdict. */
  keys?: Readonly<Record<string, string>>
}

/** `hermes:signed-doc`: an inbox of signed documents, and the app's verdicts and decisions on them. */
export function createSignedDocExtension({
  keys = {},
}: SignedDocOptions = {}): Extension & Pick<DocumentWorkerPool, 'warmUp' | 'offer'> {
  const [pool, keyProvider] = [new DocumentWorkerPool(keys), new SigningKeyProvider()]
  const extension = defineExtension({
    name: SIGNED_DOC,
    imports: { 'hermes:signed-doc/api': createApi(pool, keyProvider) },
    calls: [
      'hermes:signed-doc/event#onArrival',
      'hermes:signed-doc/preview#standings',
      'hermes:signed-doc/credits#collaborators',
      'hermes:signed-doc/quota#overLimit',
    ],
    events,
    start(context): Promise<void> {
      keyProvider.clearCache(context)
      return resumeInbox(context)
    },
    failed: handleEventFailure,
    close: () => pool.close(),
  })
  return { ...extension, warmUp: () => pool.warmUp(), offer: (documents) => pool.offer(documents) }
}

export function createDocumentStore(app: AppData): DocumentStore {
  return new DocumentStore(app)
}
