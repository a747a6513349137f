import { HoraeError } from '../../../host/errors.ts'
import { openRuntime } from '../../../host/extensions/index.ts'
import type { DocumentStore, RawDocument } from '../../../host/extensions/signed-doc/index.ts'
import { createDocumentStore, createSignedDocExtension } from '../../../host/extensions/signed-doc/index.ts'
import { resolvePackagePath } from '../../../host/package-path.ts'
import type { App, Limits, Runtime, RuntimeOptions } from '../../../host/runtime/index.ts'
import { getFailFastRetries, VirtualClock } from '../../../host/runtime/index.ts'
import type { Rules } from './settings.ts'

/** The app name under which a store keeps the fund's data. */
export const FUND_APP = 'fund'
export const FUND_COMPONENT: string = resolvePackagePath('dist/fund.wasm')
/** The tag of the fund app's recurring entry, which expires pending documents. */
const SWEEP_TAG = 'sweep'

/** The fund's metadata, as stored. */
export interface FundLabels {
  name: string
  /** True if the fund has run on the real clock. It may still be running. */
  served: boolean
  /** The real path of the directory that the fund was last started from. */
  folder?: string
  /** The URL of the last registry that was queried for the signers of the directory's documents. */
  registry?: string
  /** True if the fund has been served with `--registry`. `registration` then defaults to `listed`. */
  requiresRegistration?: boolean
  /** The names of the deadlines that `decide` decided before they had passed. */
  provisionalDeadlines?: string[]
}

export interface FundAppOptions extends RuntimeOptions {
  /** The path of a component with custom rules, which replaces the fund app. */
  app?: string
  /** The paths of extra components. They receive each event after the main component, and share its data. */
  beside?: readonly string[]
  limits?: Partial<Limits>
}

export interface FundApp {
  runtime: Runtime
  app: App
  documents: DocumentStore
  /** Lets idle worker threads start verifying documents that are about to be imported. */
  prefetch(rawDocuments: readonly RawDocument[]): void
}

/** Loads the fund app, without starting it. The caller closes the runtime. */
export async function loadFundApp(
  { keys }: Rules,
  { app: component, beside = [], extensions = [], limits, ...options }: FundAppOptions,
): Promise<FundApp> {
  const extension = createSignedDocExtension({ keys })
  const onLog: RuntimeOptions['onLog'] = (record) => {
    // One sweep does the work of all missed sweeps, so the catch-up warning is suppressed.
    if (record.tag !== SWEEP_TAG || record.fields?.missed === undefined) options.onLog?.(record)
  }
  const runtime = await openRuntime({ ...options, onLog, extensions: [extension, ...extensions] })
  try {
    extension.warmUp()
    const components = [component ?? FUND_COMPONENT, ...beside]
    // A virtual run must terminate, so retries fail fast. Forcing the virtual clock is safe on a served fund's store,
    // because `decide` stops the clock at the real time.
    const virtualOptions = options.clock instanceof VirtualClock && {
      retries: getFailFastRetries(),
      forceVirtualClock: true,
    }
    const app = await runtime.load({ name: FUND_APP, components, limits, patient: true, ...virtualOptions })
    const documents = createDocumentStore(app)
    if (virtualOptions && (await app.hasRunOnRealClock()) && !(await documents.readMetadata<FundLabels>()).served) {
      const reason = 'has run on the real clock in this store, and is not a served fund; use another store'
      throw new HoraeError('conflict', `the app "${FUND_APP}" ${reason}`, { app: FUND_APP })
    }
    return { runtime, app, documents, prefetch: extension.offer }
  } catch (error) {
    await runtime.close()
    throw error
  }
}

/** Warns of each paused tag, because a pause persists across restarts and the operator may be unaware of it. */
export async function reportPausedTags(app: App, warn?: (message: string) => void): Promise<void> {
  for (const tag of await app.paused())
    warn?.(`the tag "${tag}" is paused, so its events do not run; use horae events resume to resume it`)
}
