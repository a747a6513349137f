// Startup time depends on the modules that a command loads, so these tests list modules instead of measuring time.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { runHoraeProcess } from '../../support/cli.ts'
import { root } from '../../support/project.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

/** Lists Horae's modules that a command loads, from V8's coverage report. */
async function listLoadedModules(line: string) {
  const reports = createTempDirectory()
  await runHoraeProcess(line.split(' '), { cwd: createTempDirectory(), env: { NODE_V8_COVERAGE: reports } })
  return readdirSync(reports)
    .flatMap((name) => JSON.parse(readFileSync(join(reports, name), 'utf8')).result)
    .flatMap(({ url }) => /\/dist\/((?:host|src)\/.*)/.exec(url)?.[1] ?? [])
}

it.each([
  ['cddl check absent', 'host/formats/cddl/parse.js', /^host\/formats\/(document|json-schema)\/index|^src\/cli\/serve/],
  ['certificate print absent', 'host/formats/certificate/codec.js', /^host\/formats\/document\/|^src\/cli\/serve/],
  [
    'doc inspect absent',
    'host/formats/document/read.js',
    /^host\/(runtime|extensions|formats\/json-schema\/index)|^src\/(fund|cli\/serve)/,
  ],
])('horae %s loads no module that only other commands need', async (line, required, forbidden) => {
  const loaded = await listLoadedModules(line)
  expect(loaded).toContain(required)
  expect(loaded.filter((module) => forbidden.test(module))).toEqual([])
})

it('each directory of src/cli is a command that the help lists', async () => {
  const directories = readdirSync(join(root, 'src/cli')).filter((name) => !/\.ts$|^terminal$/.test(name))
  const { stdout } = await runHoraeProcess(['--help'])
  expect(stdout.match(/(?<=^ {2})(?!help)[a-z]+/gm)!.sort()).toEqual(directories.sort())
})
