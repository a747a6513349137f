import assert from 'node:assert/strict'
import { type ChildProcess, spawn } from 'node:child_process'
import { parse } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { resolvePackagePath } from '../../host/package-path.ts'
import { parseEntry } from '../../host/runtime/transaction/entries.ts'
import { getPrefixRange } from '../../host/runtime/transaction/keys.ts'
import { openStore } from '../../host/store/index.ts'

export interface TrialOptions {
  /** The path of the compiled chains-guest.js. */
  component: string
  store: string
  nodes: number
  kills: number
  /** Node.js flags for each node. */
  execArgv?: string[]
}

export interface TrialResult {
  /** The number of committed steps in all chains. */
  steps: number
  /** The number of logged handler runs that did not commit. */
  reruns: number
  startUpKills: number
  /** For each kill of a running node, the milliseconds until every chain had advanced again. */
  recoveries: number[]
}

/** A log record of the guest: the start of a step, or the state of each chain at `init`. */
type Report = { chain: number; step: number } | { found: { counts: number[]; pending: number }[] }

interface Node {
  child: ChildProcess
  ready: boolean
  ended: Promise<unknown>
}

const CHAINS = 8
/** Only detects a hang. */
const TIMEOUT_MS = 60_000
const MAX_KILL_DELAY_MS = 300
/** Once per this many kills, the node is also killed during startup. */
const START_UP_KILL_EVERY = 4

/**
 * Runs the chains with `horae run`, and kills it at random times. Throws if a chain is lost, duplicated or rolled back.
 */
export function runKillTrial(options: TrialOptions): Promise<TrialResult> {
  return new KillTrial(options).run()
}

class KillTrial {
  readonly #options: TrialOptions
  readonly #nodes: Node[] = []
  /** The highest started step of each chain. A step is scheduled by the commit of the previous step. */
  readonly #highestSteps: number[] = Array(CHAINS).fill(0)
  readonly #errors: string[] = []
  #runCount = 0
  #startUpMs = 0

  constructor(options: TrialOptions) {
    this.#options = options
  }

  async run(): Promise<TrialResult> {
    const { nodes, kills } = this.#options
    const recoveries: number[] = []
    try {
      for (let slot = 0; slot < nodes; slot += 1) this.#startNode(slot)
      await this.#waitUntilReady()
      await this.#waitForProgress()
      for (let kill = 0; kill < kills; kill += 1) {
        const slot = Math.floor(Math.random() * nodes)
        await sleep(Math.random() * MAX_KILL_DELAY_MS)
        await this.#killNode(slot, 'SIGKILL')
        if (kill % START_UP_KILL_EVERY === 0) {
          this.#startNode(slot)
          await sleep(Math.random() * this.#startUpMs)
          await this.#killNode(slot, 'SIGKILL')
        }
        const killedAt = performance.now()
        // With several nodes, the others must take over before the killed node restarts.
        if (nodes === 1) this.#startNode(slot)
        await this.#waitForProgress()
        recoveries.push(performance.now() - killedAt)
        if (nodes > 1) this.#startNode(slot)
        await this.#waitUntilReady()
      }
      await this.#waitForProgress()
      await Promise.all(this.#nodes.map((_, slot) => this.#killNode(slot, 'SIGTERM')))
    } finally {
      await Promise.all(this.#nodes.map((_, slot) => this.#killNode(slot, 'SIGKILL')))
    }
    assert.deepEqual(this.#errors, [])
    for (const { child } of this.#nodes) assert.equal(child.exitCode, 0, 'SIGTERM did not end a node cleanly')
    const steps = await this.#verifyStore()
    return {
      steps,
      reruns: Math.max(this.#runCount - steps, 0),
      startUpKills: Math.ceil(kills / START_UP_KILL_EVERY),
      recoveries,
    }
  }

  #startNode(slot: number): void {
    const { component, store, execArgv = [] } = this.#options
    const args = [...execArgv, resolvePackagePath('dist/src/cli/main.js'), 'run', component, '--store', store, '--json']
    const child = spawn(process.execPath, [...args, '--event-timeout', String(TIMEOUT_MS)])
    const node: Node = { child, ready: false, ended: new Promise((resolve) => child.on('close', resolve)) }
    const floor = [...this.#highestSteps]
    const startedAt = performance.now()
    createInterface(child.stderr).on('line', (line) => this.#errors.push(`a node wrote to stderr: ${line}`))
    createInterface(child.stdout).on('line', (line): void => {
      // A kill can truncate the last line.
      if (child.killed && !line.endsWith('"}')) return
      this.#recordReport(JSON.parse(JSON.parse(line).msg), floor)
      if (!node.ready) this.#startUpMs = performance.now() - startedAt
      node.ready = true
    })
    child.on('exit', (status): void => {
      if (!child.killed) this.#errors.push(`a node exited unexpectedly with status ${status}`)
    })
    this.#nodes[slot] = node
  }

  async #killNode(slot: number, signal: NodeJS.Signals): Promise<void> {
    this.#nodes[slot]?.child.kill(signal)
    await this.#nodes[slot]?.ended
  }

  /** `floor` is the step that each chain had reached before the reporting node started. */
  #recordReport(report: Report, floor: number[]): void {
    const checkStep = (chain: number, step: number): void => {
      if (!(step >= (floor[chain] as number)))
        this.#errors.push(`chain ${chain} moved back from ${floor[chain]} to ${step}`)
    }
    if ('found' in report) {
      for (const [chain, { counts, pending }] of report.found.entries()) {
        if (pending === 1 && counts.length === 1) checkStep(chain, counts[0] as number)
        else this.#errors.push(`chain ${chain} has ${pending} next events and ${counts.length} counters`)
      }
      return
    }
    checkStep(report.chain, report.step)
    this.#runCount += 1
    this.#highestSteps[report.chain] = Math.max(this.#highestSteps[report.chain] as number, report.step)
  }

  #waitUntilReady(): Promise<void> {
    return this.#waitUntil('a node did not start', () => this.#nodes.every(({ ready }) => ready))
  }

  /** Waits until each chain advances two steps, because a killed node's last commit can account for one. */
  #waitForProgress(): Promise<void> {
    const targetSteps = this.#highestSteps.map((step) => step + 2)
    return this.#waitUntil('a chain did not advance', () =>
      this.#highestSteps.every((step, index) => step >= (targetSteps[index] as number)),
    )
  }

  async #waitUntil(failure: string, condition: () => boolean): Promise<void> {
    for (const deadline = performance.now() + TIMEOUT_MS; !condition(); await sleep(5)) {
      assert.deepEqual(this.#errors, [])
      assert.ok(performance.now() < deadline, `${failure}; the chains are at ${this.#highestSteps.join(', ')}`)
    }
  }

  /** Checks that each chain has one next event, and one receipt per started step. Returns the number of steps. */
  async #verifyStore(): Promise<number> {
    const stored = await readStoredTags(this.#options)
    const expected = this.#highestSteps.flatMap((last, chain) => [
      `chain ${chain}`,
      `count ${chain}`,
      ...Array.from({ length: last + 1 }, (_, step) => `receipt ${chain} ${step}`),
    ])
    assert.deepEqual(stored.sort(), ['begun', ...expected].sort())
    return expected.length - 2 * CHAINS
  }
}

/** Call this only after the trial: an open connection would let SQLite skip its crash recovery. */
async function readStoredTags({ component, store: location }: TrialOptions): Promise<string[]> {
  const store = await openStore(location, { mustExist: true })
  try {
    const [rows = []] = await (await store.openApp(parse(component).name)).scan([getPrefixRange('e cron ')])
    return rows.map((row) => parseEntry(row).tag)
  } finally {
    await store.close()
  }
}
