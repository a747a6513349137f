import { describePoisonDocument } from '../../../host/extensions/signed-doc/index.ts'
import { formatInstant } from '../../files/instant.ts'
import type { LiveFund } from './fund.ts'

/** Long enough to decide a large fund, which takes several seconds. */
const OVERDUE_AFTER_MS = 60_000

/** Returns a message for each condition that needs an operator. Throws if the store cannot be read. */
export async function findHealthIssues({ app, view, documents }: LiveFund): Promise<string[]> {
  await view.refreshDeadlines()
  const { behindSince } = await documents.readInboxState()
  const overdueBefore = app.now() - OVERDUE_AFTER_MS
  const poisonDocument = await documents.readPoisonDocument()
  return [
    ...(poisonDocument ? [describePoisonDocument(poisonDocument)] : []),
    ...view.undecided
      .filter(({ at }) => at < overdueBefore)
      .map(({ name }) => `the deadline "${name}" has passed and is not decided`),
    ...(behindSince !== undefined && behindSince < overdueBefore
      ? [`documents have waited for a verdict since ${formatInstant(behindSince)}`]
      : []),
  ]
}
