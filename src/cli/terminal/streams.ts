// Handles write errors on stdout and stderr.
import { fstatSync, writeFileSync } from 'node:fs'

const writeErrors = new WeakSet<object>()

/** True if stdout or stderr emitted `error`, in which case `watchOutput` has already handled it. */
export function isWriteError(error: unknown): boolean {
  return writeErrors.has(error as object)
}

/** Node ignores a short write to a redirected file, so output that fills the disk would be truncated with no error. */
function detectShortWrites(stream: NodeJS.WriteStream & { fd: number }): void {
  if (!fstatSync(stream.fd).isFile()) return
  stream._write = (chunk: Uint8Array, _encoding, callback) => {
    try {
      writeFileSync(stream.fd, chunk)
    } catch (error) {
      callback(error as Error)
      return
    }
    callback()
  }
}

/**
 * A failed write never ends the process: the output is dropped and the work completes. If required output was lost, the
 * error is reported once and exit status 0 becomes 1.
 *
 * @param isHost True for `run` and `serve`, all of whose output is required. For other commands only stdout is, and
 *   EPIPE is ignored, since a reader such as `head` closes the pipe early.
 */
export function watchOutput(isHost: boolean): void {
  let hasLostOutput = false
  for (const name of ['stdout', 'stderr'] as const)
    process[name].on('error', (error: NodeJS.ErrnoException) => {
      writeErrors.add(error)
      if (hasLostOutput || !(isHost || (name === 'stdout' && error.code !== 'EPIPE'))) return
      hasLostOutput = true
      if (name === 'stdout') console.error(`horae: cannot write to stdout, so output is lost: ${error.message}`)
    })
  detectShortWrites(process.stdout)
  process.on('exit', (status) => {
    if (hasLostOutput && status === 0) process.exitCode = 1
  })
}
