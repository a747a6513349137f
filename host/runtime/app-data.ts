import type { Store } from '../store/index.ts'
import type { AppContext } from './app-context.ts'
import { RealClock } from './clock.ts'
import type { AppData, Context, Extension } from './extension.ts'
import { DEFAULT_LIMITS } from './limits.ts'
import { Foresight } from './local/foresight.ts'
import { Committer } from './transaction/committer.ts'
import { ExtensionReader } from './transaction/extension-data.ts'
import { TransactionContext } from './transaction-context.ts'

export async function openAppData(store: Store, name: string): Promise<AppData> {
  const committer = new Committer(await store.openApp(name))
  const noop = (): void => {}
  const appContext: AppContext = {
    app: name,
    clock: new RealClock(() => store.clockOffset),
    limits: DEFAULT_LIMITS,
    catchUp: 'once',
    retries: {},
    retryOnTimeout: false,
    committer,
    extensions: new Map(),
    imports: new Map(),
    keyPrefetcher: new Foresight(),
    log: noop,
    onDeadLetter: noop,
    stop: noop,
  }
  return {
    name,
    now: () => appContext.clock.now(),
    read: (extension) => new ExtensionReader(committer.store, extension.name),
    transact: <Data, Result>(extension: Extension<Data>, work: (context: Context<Data>) => Promise<Result>) =>
      committer.transact((transaction) =>
        work(new TransactionContext(appContext, transaction).context(extension) as Context<Data>),
      ),
  }
}
