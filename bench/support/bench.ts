import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { resolvePackagePath } from '../../host/package-path.ts'
import { buildApp } from '../../src/build/build.ts'
import { runSql, startPostgres, type TestServer } from '../../test/support/postgres.ts'
import { computeMedian } from './statistics.ts'
import type { Line } from './table.ts'
import { getScriptPath, measureProcess, type Sample } from './timed-process.ts'

/** One run: it prepares, times a process, and throws if the work was wrong. */
export type Side = () => Promise<Sample>
export type Row = (bench: Bench) => AsyncGenerator<Line>
export type StoreKind = 'SQLite' | 'PostgreSQL'

async function describePostgres(url: string): Promise<string> {
  const show = async (name: string): Promise<unknown> => (await runSql(url, `SHOW ${name}`))[0]?.[name]
  const [version, fsync, commit] = await Promise.all(['server_version', 'fsync', 'synchronous_commit'].map(show))
  return `PostgreSQL ${version}, on the same cores, with its defaults: fsync ${fsync}, synchronous_commit ${commit}.`
}

/** One row's settings, and its temporary files and PostgreSQL server. */
export class Bench {
  readonly #runs: number
  readonly #scale: number
  readonly #directory: string = mkdtempSync(join(tmpdir(), 'horae-bench-'))
  readonly #guests = new Map<string, string>()
  #postgres: TestServer | undefined
  /** The server's version and durability, once the row has used one. */
  postgresNote: string | undefined

  constructor(runs: number, scale: number) {
    this.#runs = runs
    this.#scale = scale
  }

  /** The scaled size, as a multiple of 20, so that a quarter, a fifth and a tenth of it are whole. */
  scaleSize(fullSize: number): number {
    return Math.max(Math.round((fullSize * this.#scale) / 20), 1) * 20
  }

  /** Times `bench/rows/processes/<name>.ts`. */
  time<Output>(name: string, ...args: (string | number)[]): Promise<Sample & { output: Output }> {
    return measureProcess(getScriptPath(name), args)
  }

  createDirectory(): string {
    return mkdtempSync(join(this.#directory, 'part-'))
  }

  /** `bench/guests/<name>.js`, built as `horae build` builds a user's app. */
  async buildGuest(name: string): Promise<string> {
    const [entry, out] = [resolvePackagePath(`bench/guests/${name}.js`), join(this.#directory, `${name}.wasm`)]
    const component = this.#guests.get(name) ?? (await buildApp({ entry, out }))
    this.#guests.set(name, component)
    return component
  }

  /** Runs `work` on an empty store, then removes the store so that its maintenance cannot slow a later run. */
  async withStore<Result>(kind: StoreKind, work: (store: string) => Promise<Result>): Promise<Result> {
    if (kind === 'SQLite') {
      const directory = this.createDirectory()
      return work(join(directory, 'store.db')).finally(() => rmSync(directory, { recursive: true }))
    }
    this.#postgres ??= await startPostgres()
    const { url } = this.#postgres
    this.postgresNote ??= await describePostgres(url)
    await runSql(url, 'CREATE DATABASE bench')
    return work(new URL('/bench', url).href).finally(() => runSql(url, 'DROP DATABASE bench WITH (FORCE)'))
  }

  /** Interleaves the runs of `sides`, so that background load affects them equally. Returns each side's median time and peak memory. */
  async compare<Name extends string>(title: string, sides: Record<Name, Side>): Promise<Record<Name, Sample>> {
    const trials = Object.entries<Side>(sides).map(([name, side]) => ({ name, side, samples: [] as Sample[] }))
    for (let run = 1; run <= this.#runs; run += 1)
      for (const { name, side, samples } of trials) {
        const { ms, peakMb } = await side()
        samples.push({ ms, peakMb })
        console.error(`${title}, ${name}, run ${run}: ${ms.toFixed(1)} ms, ${peakMb.toFixed(0)} MB`)
      }
    const summarize = (samples: Sample[]): Sample => ({
      ms: computeMedian(samples.map(({ ms }) => ms)),
      peakMb: Math.max(...samples.map(({ peakMb }) => peakMb)),
    })
    return Object.fromEntries(trials.map(({ name, samples }) => [name, summarize(samples)])) as Record<Name, Sample>
  }

  async close(): Promise<void> {
    await this.#postgres?.stop()
    rmSync(this.#directory, { recursive: true, force: true })
  }
}
