import { toPrintable } from '../../files/printable.ts'

const INITIAL_DELAY_MS = 700
const REDRAW_INTERVAL_MS = 100
const CLEAR_LINE = '\r\x1b[K'

/** A progress indicator on one line. It is drawn only if stderr is a TTY, and after `INITIAL_DELAY_MS`. */
export class ProgressLine {
  #nextDrawTime = performance.now() + INITIAL_DELAY_MS
  #isDrawn = false

  show(label: string, done: number, total: number): void {
    if (!process.stderr.isTTY || process.env.TERM === 'dumb' || performance.now() < this.#nextDrawTime) return
    this.#nextDrawTime = performance.now() + REDRAW_INTERVAL_MS
    const line = `${toPrintable(label)}: ${done.toLocaleString('en-US')} of ${total.toLocaleString('en-US')}`
    // Truncated to the terminal's width, because a wrapped line cannot be redrawn.
    process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1))
    this.#isDrawn = true
  }

  /** Call this before anything else is printed. */
  clear(): void {
    if (this.#isDrawn) process.stderr.write(CLEAR_LINE)
    this.#isDrawn = false
  }
}
