import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client'
import type { App } from '../../host/runtime/index.ts'

const APP_GAUGES = {
  dead_letters: 'Events that failed every attempt',
  paused_tags: 'Tags that an operator has paused',
  failing_events: 'Events that are being retried after three failures',
}

let processRegistry: Registry | undefined

/** The monitors behind the default metrics cannot be stopped, so all servers in a process share one registry. */
function getProcessRegistry(): Registry {
  if (!processRegistry) {
    processRegistry = new Registry()
    collectDefaultMetrics({ register: processRegistry })
  }
  return processRegistry
}

/** Prometheus metrics. Gauges are read from the store, so all nodes agree on them. Other metrics are per process. */
export class Metrics {
  readonly #registry: Registry = Registry.merge([getProcessRegistry()])
  readonly #requestDurations: Histogram
  readonly #gaugeUpdaters: (() => Promise<void>)[] = []

  constructor(app: App) {
    this.#requestDurations = new Histogram({
      name: 'horae_http_request_duration_seconds',
      help: 'Time to respond to a request',
      labelNames: ['method', 'route', 'status'],
      registers: [this.#registry],
    })
    this.addGauges(APP_GAUGES, async () => ({
      failing_events: await app.countFailingEvents(),
      dead_letters: await app.countDeadLetters(),
      paused_tags: (await app.paused()).length,
    }))
  }

  get contentType(): string {
    return this.#registry.contentType
  }

  /** Adds a gauge for each key of `helpTexts`. `read` is called on each scrape, and returns all of their values. */
  addGauges<Name extends string>(helpTexts: Record<Name, string>, read: () => Promise<Record<Name, number>>): void {
    const gauges = Object.entries<string>(helpTexts).map(([name, help]): [Name, Gauge] => [
      name as Name,
      new Gauge({ name: `horae_${name}`, help, registers: [this.#registry] }),
    ])
    this.#gaugeUpdaters.push(async () => {
      const values = await read()
      for (const [name, gauge] of gauges) gauge.set(values[name])
    })
  }

  /** Adds a counter, and returns a function that increments it for one value of `label`. */
  addCounter(name: string, help: string, label: string): (value: string) => void {
    const counter = new Counter({ name: `horae_${name}`, help, labelNames: [label], registers: [this.#registry] })
    return (value) => counter.inc({ [label]: value })
  }

  /** `route` must be a route pattern and not the request's path, so that the number of label values is bounded. */
  countRequest(method: string, route: string, status: number, milliseconds: number): void {
    this.#requestDurations.observe({ method, route, status }, milliseconds / 1000)
  }

  async render(): Promise<string> {
    for (const read of this.#gaugeUpdaters) await read()
    return this.#registry.metrics()
  }
}
