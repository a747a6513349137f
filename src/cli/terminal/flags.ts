import { type Command, InvalidArgumentError, Option } from 'commander'
import type { Limits } from '../../../host/runtime/index.ts'
import { toMilliseconds } from '../../files/duration.ts'

/** The store of a run on the real clock, if `--store` is omitted. */
export const DEFAULT_STORE = '.horae/store.db'

export function createStoreOption(defaultDescription: string): Option {
  return new Option('--store <store>', `a SQLite path or a postgres:// URL (default: ${defaultDescription})`).argParser(
    (text) => {
      // Otherwise an unset shell variable would select an in-memory store, and lose all data.
      if (text.trim() === '') throw new InvalidArgumentError('The value must not be empty.')
      return text
    },
  )
}

export function createIntegerParser(min: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : Number.NaN
    if (value >= min && value <= max) return value
    throw new InvalidArgumentError(`Expected a whole number from ${min} to ${max}.`)
  }
}

export const parsePort = createIntegerParser(0, 65_535)

/** Returns milliseconds. */
export function parseDurationFlag(text: string): number {
  try {
    return toMilliseconds(text === '0' ? 0 : text)
  } catch {
    throw new InvalidArgumentError('Expected a number with a unit, such as 250ms, 30s, 10m, 2h or 1d.')
  }
}

export interface LimitFlags {
  /** In milliseconds. */
  eventTimeout?: number
  /** In MiB. */
  memoryLimit?: number
}

export function createEventTimeoutOption(): Option {
  return new Option('--event-timeout <ms>', 'the time limit for one handler (default: 5000)').argParser(
    createIntegerParser(1, 86_400_000),
  )
}

export function createMemoryLimitOption(): Option {
  return new Option('--memory-limit <MiB>', 'the memory limit for one instance (default: 256)').argParser(
    createIntegerParser(1, 4096),
  )
}

export function toLimits({ eventTimeout, memoryLimit }: LimitFlags): Partial<Limits> {
  return { eventTimeout, memoryBytes: memoryLimit && memoryLimit * 2 ** 20 }
}

export interface StoreFlags {
  store?: string
  app?: string
  json?: boolean
}

/** Adds a subcommand of `group` that operates on an existing store, and has the `StoreFlags`. */
export function addStoreCommand(group: Command, name: string, description: string): Command {
  return group
    .command(name)
    .description(description)
    .addOption(createStoreOption(DEFAULT_STORE))
    .option('--app <name>', 'only this app')
    .option('--json', 'print JSON')
}

/** Collects the values of a repeatable flag. */
export function collectValues(value: string, previous: string[] = []): string[] {
  return [...previous, value]
}

export function createExtensionOption(): Option {
  const description = 'a file or package whose default export is an extension; may repeat'
  return new Option('--extension <module>', description).argParser(collectValues)
}

export function createSameFundOption(): Option {
  const description = "confirm that the directory contains the store's fund, although it looks like a different fund"
  return new Option('--same-fund', description)
}

export function createBackdateOption(): Option {
  return new Option('--backdate', 'confirm a deadline that fund.json moves into the past, which decides it at once')
}

export function createExtraComponentOption(): Option {
  const description = 'a component that gets each event after the fund app; may repeat'
  return new Option('--beside <app.wasm>', description).argParser(collectValues)
}

export function createRegistryRateOption(): Option {
  return new Option('--registry-rate <number>', 'the maximum number of registry lookups per second')
    .argParser(createIntegerParser(1, 10_000))
    .default(20)
}
