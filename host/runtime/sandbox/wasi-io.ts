// Replaces preview2-shim's streams and pollables, which use the process's real stdio and clock through another thread.

const WRITE_PERMIT_BYTES = 65_536n

export class IoError {
  toDebugString(): string {
    return 'i/o error'
  }
}

/** A pollable that is ready when its timer expires, or immediately if it has no timer. */
export class Pollable {
  readonly #timer: { getRemainingMs(): number; wait(): void } | undefined

  constructor(timer?: { getRemainingMs(): number; wait(): void }) {
    this.#timer = timer
  }

  ready(): boolean {
    return this.getRemainingMs() <= 0
  }

  block(): void {
    while (!this.ready()) this.#timer?.wait()
  }

  getRemainingMs(): number {
    return this.#timer?.getRemainingMs() ?? 0
  }
}

export function poll(pollables: Pollable[]): Uint32Array {
  pollables.reduce((earliest, next) => (next.getRemainingMs() < earliest.getRemainingMs() ? next : earliest)).block()
  return Uint32Array.from(pollables.flatMap((pollable, index) => (pollable.ready() ? [index] : [])))
}

function throwClosed(): never {
  throw { tag: 'closed' }
}

/** An input stream that is always closed. */
export class InputStream {
  read: () => never = throwClosed
  blockingRead: () => never = throwClosed
  skip: () => never = throwClosed
  blockingSkip: () => never = throwClosed

  subscribe(): Pollable {
    return new Pollable()
  }
}

export class OutputStream {
  readonly #sink: (text: string) => void
  readonly #decoder = new TextDecoder()
  splice: () => never = throwClosed
  blockingSplice: () => never = throwClosed

  constructor(sink: (text: string) => void) {
    this.#sink = sink
  }

  checkWrite(): bigint {
    return WRITE_PERMIT_BYTES
  }

  write(bytes: Uint8Array): void {
    this.#sink(this.#decoder.decode(bytes, { stream: true }))
  }

  blockingWriteAndFlush(bytes: Uint8Array): void {
    this.write(bytes)
  }

  // Output becomes log lines, so zeroes are ignored and there is nothing to flush.
  writeZeroes(): void {}
  blockingWriteZeroesAndFlush(): void {}
  flush(): void {}
  blockingFlush(): void {}

  subscribe(): Pollable {
    return new Pollable()
  }
}
