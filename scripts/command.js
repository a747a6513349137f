import { spawnSync } from 'node:child_process'

/**
 * Runs a command to its end and returns its stdout. Throws unless it succeeds.
 * @param {string} cwd @param {string} command @param {string[]} args @returns {string}
 */
export function runCommand(cwd, command, ...args) {
  const { status, stdout, error } = spawnSync(command, args, { cwd, stdio: ['ignore', 'pipe', 2], encoding: 'utf8' })
  if (status === 0) return stdout
  throw new Error(`${[command, ...args].join(' ')} failed in ${cwd}\n${error?.message ?? stdout}`)
}
