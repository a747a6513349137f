export { TestDocuments, testIdentity } from './testing/documents.ts'
export { startFund } from './testing/fund.ts'
export type { OutboxServer, SentRequest } from './testing/http.ts'
export { startApp, type TestApp, type TestOptions } from './testing/test-app.ts'
