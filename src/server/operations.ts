// The read-only draft routes for operators: health, overview and metrics.
import type { App } from '../../host/runtime/index.ts'
import type { Metrics } from './metrics.ts'
import { getOverview, redactData } from './overview.ts'
import type { Route } from './route.ts'
import {
  defineArray,
  defineBinaryBody,
  defineErrorResponse,
  defineObject,
  INTEGER,
  type Schema,
  STRING,
  TIMESTAMP,
} from './schemas.ts'

const EVENT: Record<string, Schema> = {
  extension: STRING,
  tag: STRING,
  name: STRING,
  due: TIMESTAMP,
  attempts: INTEGER,
}
const REQUEST: Record<string, Schema> = {
  id: STRING,
  tag: STRING,
  request: STRING,
  context: STRING,
  due: TIMESTAMP,
  tries: INTEGER,
}
const OVERVIEW: Schema = defineObject({
  app: STRING,
  schedules: defineArray(defineObject(EVENT)),
  timers: defineArray(defineObject({ name: STRING, due: TIMESTAMP, data: STRING, 'when?': STRING, 'zone?': STRING })),
  outbox: defineArray(defineObject({ ...REQUEST, 'last?': STRING, 'nextTry?': TIMESTAMP })),
  late: defineArray(defineObject(EVENT)),
  deadLetters: defineArray(
    defineObject({ ...EVENT, id: STRING, failedAt: TIMESTAMP, message: STRING, 'detail?': STRING, data: STRING }),
  ),
  paused: defineArray(STRING),
})

export interface OperationOptions {
  /** Lists issues other than failing events, dead letters and paused tags. Throws if the store is unavailable. */
  listIssues?(): Promise<string[]>
  /** Includes the app's data in entries. Set it only for a port that is not public. */
  showsData?: boolean
}

/** Returns one health issue about `count` tags or events, or none if `count` is 0. */
function describeCount(count: number, noun: string, singular: string, plural: string): string[] {
  return count > 0 ? [`${count} of the ${noun} ${count === 1 ? singular : plural}; see horae events ls`] : []
}

export function createOperationRoutes(
  app: App,
  metrics: Metrics,
  { listIssues, showsData }: OperationOptions,
): Route[] {
  return [
    {
      method: 'GET',
      path: '/health',
      version: 'draft',
      summary: 'Get the health of the node, with any issues that need an operator',
      schema: {
        response: {
          200: defineObject({ status: { ...STRING, enum: ['ok', 'degraded'] }, troubles: defineArray(STRING) }),
          503: defineErrorResponse('The store cannot be reached'),
        },
      },
      async handler() {
        const [deadLetterCount, { length: pausedCount }] = [await app.countDeadLetters(), await app.paused()]
        const failingCount = await app.countFailingEvents()
        const issues = [
          ...((await listIssues?.()) ?? []),
          ...describeCount(failingCount, 'tags', 'is blocked by a failing event', 'are blocked by a failing event'),
          ...describeCount(deadLetterCount, 'events', 'is a dead letter', 'are dead letters'),
          ...describeCount(pausedCount, 'tags', 'is paused', 'are paused'),
        ]
        return { status: issues.length > 0 ? 'degraded' : 'ok', troubles: issues }
      },
    },
    {
      method: 'GET',
      path: '/operations',
      version: 'draft',
      summary: 'Get the schedules, timers, outbox, late events, dead letters and paused tags',
      schema: { response: { 200: OVERVIEW } },
      handler: async () => (showsData ? getOverview(app) : redactData(await getOverview(app))),
    },
    {
      method: 'GET',
      path: '/metrics',
      version: 'draft',
      summary: 'Get metrics for Prometheus',
      schema: { response: { 200: defineBinaryBody('text/plain', 'The text exposition format') } },
      handler: async (_, reply) => reply.type(metrics.contentType).send(await metrics.render()),
    },
  ]
}
