import { Semaphore } from 'async-mutex'
import type { Resources } from './handles.ts'
import { Sandbox, type SandboxSetup } from './sandbox.ts'

const IDLE_TIMEOUT_MS = 60_000

/** A pool of up to `size` sandboxes. The most recently released is reused first, and more start only on demand. */
export class SandboxPool {
  readonly #setup: SandboxSetup
  readonly #resources: Resources
  readonly #semaphore: Semaphore
  readonly #sandboxes = new Set<Sandbox>()
  readonly #idleSandboxes: Sandbox[] = []
  #idleTimer: NodeJS.Timeout | undefined

  constructor(setup: SandboxSetup, resources: Resources, size: number) {
    this.#setup = setup
    this.#resources = resources
    this.#semaphore = new Semaphore(size)
    this.#idleSandboxes.push(this.#startSandbox())
  }

  /** Waits for a free sandbox. The caller must pass it to `release`. */
  async acquire(): Promise<Sandbox> {
    await this.#semaphore.acquire()
    const sandbox = this.#idleSandboxes.pop() ?? this.#startSandbox()
    try {
      await sandbox.ready
      return sandbox
    } catch (error) {
      this.#sandboxes.delete(sandbox)
      this.#semaphore.release()
      throw error
    }
  }

  /** Like `acquire`, but disposing of the result releases the sandbox. */
  async lease(): Promise<{ sandbox: Sandbox } & Disposable> {
    const sandbox = await this.acquire()
    return { sandbox, [Symbol.dispose]: () => this.release(sandbox) }
  }

  release(sandbox: Sandbox): void {
    if (sandbox.isAlive && !sandbox.mustRecycle) this.#idleSandboxes.push(sandbox)
    else this.#closeSandbox(sandbox)
    this.#semaphore.release()
    if (this.#idleSandboxes.length > 1)
      this.#idleTimer ??= setTimeout(() => this.#closeIdleSandboxes(), IDLE_TIMEOUT_MS).unref()
  }

  async close(): Promise<void> {
    clearTimeout(this.#idleTimer)
    await Promise.all([...this.#sandboxes].map((sandbox) => sandbox.close()))
  }

  #startSandbox(): Sandbox {
    const sandbox = new Sandbox(this.#setup, this.#resources)
    this.#sandboxes.add(sandbox)
    return sandbox
  }

  /** Keeps only the most recently released sandbox. */
  #closeIdleSandboxes(): void {
    this.#idleTimer = undefined
    for (const sandbox of this.#idleSandboxes.splice(0, this.#idleSandboxes.length - 1)) this.#closeSandbox(sandbox)
  }

  #closeSandbox(sandbox: Sandbox): void {
    this.#sandboxes.delete(sandbox)
    void sandbox.close()
  }
}
