// Binds an app's exported functions to the handlers of its world, and runs each call as one event.
import { type Check, checkValue } from './checks.ts'
import { createUnsettledReport, toFailureReport } from './failure.ts'
import type { Callable } from './imports.ts'
import { beginEvent, endTopLevel, finishEvent, type UnsettledWork } from './jobs.ts'
import type { Normalizer } from './normalizers.ts'
import { phase } from './phase.ts'

/** A function that the world exports. `generateEntryGlue` writes these as source text. */
export interface HandlerSpec {
  name: string
  /** The names of the handler's interface. The app may export the handler inside an object with one of these names. */
  objectNames: string[]
  isOptional: boolean
  /** The result to use if the app omits the handler, or if the handler returns undefined. */
  defaultResult?: unknown
  /** Normalizes the argument list in place. */
  normalizeArguments?: Normalizer
  /** Checks the return value. For a WIT `result`, that is the `ok` value. */
  checkResult?: Check
  /** Set if the WIT type is a `result`, whose `err` value the handler throws. */
  error?: { check: Check; isString: boolean }
}

type Module = Record<string, Record<string, Callable> | undefined>

type Outcome = { value: unknown } | { thrown: unknown }

/** Converts `thrown` to the `err` value of a `result`, as the engines do. Returns undefined if the event must fail. */
function toErrResult({ name, error }: HandlerSpec, thrown: unknown): { payload: unknown } | undefined {
  const hasPayload = Object.hasOwn(Object(thrown), 'payload')
  if (!error || (thrown instanceof Error && !hasPayload && !error.isString)) return undefined
  const payload = hasPayload ? Object(thrown).payload : thrown instanceof Error ? thrown.message : thrown
  return { payload: checkValue(error.check, payload, `${name}: the error`) }
}

function wrapHandler(spec: HandlerSpec, owner: Record<string, Callable>): Callable {
  const { name, defaultResult, normalizeArguments, checkResult } = spec
  const resultLabel = `${name}: the result`
  // All events share these closures, because creating a closure costs QuickJS as much as the rest of a short event.
  let currentOutcome: Outcome | undefined
  const takeResult = (unsettled: UnsettledWork | undefined): unknown => {
    const outcome = currentOutcome
    currentOutcome = undefined
    let errResult: { payload: unknown } | undefined
    try {
      if (outcome && 'thrown' in outcome) {
        errResult = toErrResult(spec, outcome.thrown)
        if (!errResult) throw outcome.thrown
      } else if (!unsettled) return checkResult && checkValue(checkResult, outcome?.value ?? defaultResult, resultLabel)
    } catch (thrown) {
      throw toFailureReport(thrown)
    }
    if (!unsettled) throw errResult
    throw 'creationStacks' in unsettled
      ? createUnsettledReport(unsettled.creationStacks)
      : toFailureReport(unsettled.thrown, `${unsettled.origin}: `)
  }
  const trackPromise = (promise: unknown, eventNumber: number): void => {
    const recordOutcome = (outcome: Outcome): void => {
      if (phase.eventCount === eventNumber) currentOutcome = outcome
    }
    Promise.resolve(promise).then(
      (value) => recordOutcome({ value }),
      (thrown) => recordOutcome({ thrown }),
    )
  }
  return (...args) => {
    phase.eventCount += 1
    beginEvent()
    try {
      normalizeArguments?.(args as never)
      const value = Reflect.apply(owner[name] as Callable, owner, args)
      if (typeof (value as PromiseLike<unknown> | undefined)?.then !== 'function') currentOutcome = { value }
      else trackPromise(value, phase.eventCount)
    } catch (thrown) {
      if (!spec.error) throw toFailureReport(thrown)
      currentOutcome = { thrown }
    }
    return finishEvent(takeResult)
  }
}

/** Where to search for unbound handlers: those that the app exports but the component would not. */
interface UnboundCheck {
  handlerNames: string[]
  /** The exports under which an app may have grouped the handlers of an interface. */
  objectNames: string[]
  errorPrefix: string
}

function assertHandlersBound(
  app: Module,
  boundSpecs: HandlerSpec[],
  { handlerNames, objectNames, errorPrefix }: UnboundCheck,
): void {
  // Only the default export's own properties count, since a router may inherit a function of every name.
  const owners = [app, { ...app.default }, ...objectNames.map((name) => app[name])]
  const unboundNames = handlerNames
    .filter((name) => !boundSpecs.some((spec) => spec.name === name))
    .filter((name) => owners.some((owner) => typeof owner?.[name] === 'function'))
  if (unboundNames.length > 0) throw new Error(errorPrefix + unboundNames.join())
}

/**
 * Returns a function for each of `specs`: the app's handler, or a stub if the app omits an optional one.
 *
 * @param missingPrefix Starts the error that is thrown if the app omits a required handler, or every handler.
 */
export function bindHandlers(
  app: Module,
  specs: HandlerSpec[],
  missingPrefix: string,
  unboundCheck: UnboundCheck,
): { handlers: Record<string, Callable>; stubNames: string[] } {
  endTopLevel()
  const handlers: Record<string, Callable> = {}
  const omittedSpecs: HandlerSpec[] = []
  for (const spec of specs) {
    const owners = [...spec.objectNames.map((name) => app[name]), app as never]
    const owner = owners.find((candidate) => typeof candidate?.[spec.name] === 'function')
    handlers[spec.name] = owner ? wrapHandler(spec, owner) : () => spec.defaultResult
    if (!owner) omittedSpecs.push(spec)
  }
  const boundSpecs = specs.filter((spec) => !omittedSpecs.includes(spec))
  assertHandlersBound(app, boundSpecs, unboundCheck)
  const stubNames = omittedSpecs.map(({ name }) => name)
  const missingNames = omittedSpecs.filter(({ isOptional }) => !isOptional).map(({ name }) => name)
  if (missingNames.length > 0) throw new Error(missingPrefix + missingNames.join(' and '))
  if (specs.length > 0 && boundSpecs.length === 0)
    throw new Error(`${missingPrefix}at least one of ${stubNames.join(', ')}`)
  return { handlers, stubNames }
}
