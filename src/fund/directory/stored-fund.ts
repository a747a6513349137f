import { HoraeError } from '../../../host/errors.ts'
import { createDocumentStore, type DocumentStore } from '../../../host/extensions/signed-doc/index.ts'
import { openAppData } from '../../../host/runtime/index.ts'
import { openStore } from '../../../host/store/index.ts'
import { FUND_APP } from './app.ts'

/** Opens the fund in the store at `location` for the duration of `callback`. A server may be running on that store. */
export async function withStoredFund<Result>(
  location: string,
  callback: (documents: DocumentStore) => Promise<Result>,
): Promise<Result> {
  const store = await openStore(location, { mustExist: true })
  try {
    const hasFund = (await store.listApps()).some(({ name }) => name === FUND_APP)
    const documents = hasFund ? createDocumentStore(await openAppData(store, FUND_APP)) : undefined
    if (!documents || (await documents.readRevisions()).length === 0)
      throw new HoraeError('not-found', `${store.location} holds no fund`, { app: FUND_APP })
    return await callback(documents)
  } finally {
    await store.close()
  }
}
