import { execFile } from 'node:child_process'
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { CHILD_V8_FLAGS } from './v8-flags.ts'

export const root = resolve(import.meta.dirname, '../..')

export function writeFiles(directory: string, files: Record<string, string | Uint8Array>) {
  for (const [name, contents] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true })
    writeFileSync(join(directory, name), contents)
  }
  return directory
}

/** Replaces `npm install` with symlinks, without network access. scripts/check-install.js tests a real install. */
export function linkPackages(directory: string) {
  mkdirSync(join(directory, 'node_modules'))
  symlinkSync(root, join(directory, 'node_modules/horae'), 'junction')
  symlinkSync(join(root, 'node_modules/vitest'), join(directory, 'node_modules/vitest'), 'junction')
}

/** Runs Node.js in `cwd`. Returns its stdout, or rejects with its stdout and stderr. */
export async function runNode(cwd: string, ...args: string[]) {
  const run = promisify(execFile)(process.execPath, [...CHILD_V8_FLAGS, ...args], {
    cwd,
    env: { ...process.env, NO_COLOR: '1' },
  })
  const { stdout } = await run.catch((error) => Promise.reject(new Error(`${error.message}\n${error.stdout}`)))
  return stdout
}

/**
 * Returns the code blocks of docs/`page` that name a file, by file name. Blocks with the same name are concatenated.
 */
export function readSnippets(page: string) {
  const files: Record<string, string> = {}
  for (const [, file, code] of readFileSync(join(root, 'docs', page), 'utf8').matchAll(/^```\w+ (\S+)\n(.*?)^```/gms))
    files[file!] = file! in files ? `${files[file!]}\n${code}` : code!
  return files
}
