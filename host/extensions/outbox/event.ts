import type { onResponse } from '#wit/horae-outbox-event'
import type { EventSource, GuestCall } from '../../runtime/index.ts'
import { type DeliveryOptions, runAttempt } from './delivery.ts'
import type { OutboxData, StoredOutcome } from './records.ts'

/** One entry holds the request during all attempts, and then its outcome, so `on-response` commits exactly once. */
export function createEventSource(delivery: DeliveryOptions): EventSource<OutboxData> {
  return {
    errand({ tag, data }) {
      const state = data['#private']
      if (!('request' in state)) return undefined
      const group = new URL(state.request.url).origin
      return { group, run: (context) => runAttempt(delivery, context, tag, data, state.request) }
    },

    call({ data }): GuestCall {
      const { outcome } = data['#private'] as { outcome: StoredOutcome }
      const args: Parameters<typeof onResponse> = [
        data.id,
        data.context,
        'fault' in outcome
          ? { tag: 'err', val: outcome.fault }
          : { tag: 'ok', val: { ...outcome, body: Uint8Array.fromBase64(outcome.body) } },
      ]
      // If the app does not export `on-response`, a success is discarded, but a failure becomes a dead letter.
      const optional = 'status' in outcome && outcome.status < 300
      return { interface: 'horae:outbox/event', function: 'onResponse', args, optional }
    },
  }
}
