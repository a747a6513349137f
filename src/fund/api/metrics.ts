import { Metrics } from '../../server/metrics.ts'
import type { LiveFund } from '../live/fund.ts'

const GAUGES = {
  documents_received: 'Receipts in the log',
  documents_unjudged: 'Receipts that have no verdict yet',
  documents_pending: 'Documents that wait for a referenced document',
  documents_stuck: 'Documents that cannot be validated and block the inbox: 0 or 1',
  unaccepted_bytes: 'Estimated storage used by documents that are not accepted',
  deadlines_decided: 'Deadlines that are decided',
  deadlines_overdue: 'Deadlines that have passed and are not decided',
} as const

export function createFundMetrics({ app, view, documents }: LiveFund): {
  metrics: Metrics
  countVerdict(status: string): void
} {
  const metrics = new Metrics(app)
  metrics.addGauges(GAUGES, async (): Promise<Record<keyof typeof GAUGES, number>> => {
    await view.refreshDeadlines()
    const { received, validatedCount, pending, unaccepted } = await documents.readInboxState()
    return {
      documents_received: received,
      documents_unjudged: received - validatedCount,
      documents_pending: pending,
      documents_stuck: (await documents.readPoisonDocument()) ? 1 : 0,
      unaccepted_bytes: unaccepted,
      deadlines_decided: view.decisions.length,
      deadlines_overdue: view.undecided.filter(({ at }) => at <= app.now()).length,
    }
  })
  return { metrics, countVerdict: metrics.addCounter('verdicts_total', 'Verdicts returned to clients', 'status') }
}
