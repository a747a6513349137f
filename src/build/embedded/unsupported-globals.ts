const TIMER_ADVICE = 'Set a timer with horae:timers/api, or use delay or add from hermes:cron/api'
const NETWORK_ADVICE = 'Use send from the extension horae:outbox/api: the request is sent after the event commits'

export const LOCAL_TIME_ADVICE = 'For a time in a zone, use getLocaltime from hermes:localtime/api'

/** The common globals that an app lacks, each with advice on what to use instead. */
export const UNSUPPORTED_GLOBALS: Readonly<Record<string, string>> = {
  setTimeout: TIMER_ADVICE,
  setInterval: TIMER_ADVICE,
  setImmediate: 'Use queueMicrotask',
  fetch: NETWORK_ADVICE,
  WebSocket: NETWORK_ADVICE,
  XMLHttpRequest: NETWORK_ADVICE,
  Intl: `${LOCAL_TIME_ADVICE}, and format numbers with toFixed`,
  Temporal: `Use Date. ${LOCAL_TIME_ADVICE}`,
  Buffer: 'Use Uint8Array, with TextEncoder, TextDecoder, toHex or toBase64',
  process:
    'Only process.env exists, and only if the app source refers to it. End the run with done from hermes:init/api',
  AsyncDisposableStack: 'Use await using, or try and finally',
}
