import type { HostChannel } from './host-channel.ts'
import { CONSOLE_IMPORT } from './protocol.ts'

const MAX_BUFFER_LENGTH = 16_384

/** Logs a guest's stdout line by line. Buffers its stderr, which explains the failure if the call then fails. */
export class GuestConsole {
  readonly #channel: HostChannel
  #partialLine = ''
  #stderrText = ''

  constructor(channel: HostChannel) {
    this.#channel = channel
  }

  readonly stdout = (text: string): void => {
    const lines = (this.#partialLine + text).split('\n')
    this.#partialLine = lines.pop() ?? ''
    for (const line of lines) this.#channel.post(CONSOLE_IMPORT, ['info', line])
    if (this.#partialLine.length > MAX_BUFFER_LENGTH) this.stdout('\n')
  }

  readonly stderr = (text: string): void => {
    const combined = this.#stderrText + text
    // The message is at the start and the stack at the end, so long output is truncated in the middle.
    this.#stderrText =
      combined.length > MAX_BUFFER_LENGTH
        ? `${combined.slice(0, MAX_BUFFER_LENGTH / 2)}...${combined.slice(-MAX_BUFFER_LENGTH / 2)}`
        : combined
  }

  /** Logs all buffered output. Call it after a guest call returns. */
  flush(): void {
    this.endLine()
    if (this.#stderrText) this.#channel.post(CONSOLE_IMPORT, ['warn', this.takeStderr()])
  }

  endLine(): void {
    if (this.#partialLine) this.stdout('\n')
  }

  takeStderr(): string {
    const text = this.#stderrText.trim()
    this.#stderrText = ''
    this.#partialLine = ''
    return text
  }
}
