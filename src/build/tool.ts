import { execFile } from 'node:child_process'
import { stripVTControlCharacters } from 'node:util'
import { HoraeError } from '../../host/errors.ts'

/** Creates the error for a problem in an app's source. Its code makes the command exit with 1, as a compiler does. */
export function createBuildError(message: string): HoraeError {
  return new HoraeError('guest-failed', stripVTControlCharacters(message).trim())
}

/** The app's top-level code runs during the build, and may never terminate. */
const TOOL_TIMEOUT_MS = 300_000
const TIMEOUT_MESSAGE = `the build timed out after ${TOOL_TIMEOUT_MS / 1000} s; top-level code may have an infinite loop`

/** Runs a Node script. If the script fails, throws a build error with its output. */
export function runTool(script: string, args: string[]): Promise<void> {
  return new Promise((resolve, reject) => {
    const options = { maxBuffer: 64 << 20, timeout: TOOL_TIMEOUT_MS, killSignal: 'SIGKILL' } as const
    execFile(process.execPath, [script, ...args], options, (error, stdout, stderr) => {
      if (!error) return resolve()
      reject(createBuildError(error.killed ? TIMEOUT_MESSAGE : `${stdout}${stderr}` || error.message))
    })
  })
}
