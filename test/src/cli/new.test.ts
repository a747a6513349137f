import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { runHorae } from '../../support/cli.ts'
import { linkPackages, readSnippets, root, runNode, writeFiles } from '../../support/project.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

describe('horae new', () => {
  it('creates an app that passes its own test and the tests of the tutorial', async () => {
    const cwd = join(createTempDirectory(), 'invoices')
    expect((await runHorae(['new', cwd])).status).toBe(0)
    const { dependencies } = JSON.parse(readFileSync(join(cwd, 'package.json'), 'utf8'))
    expect(existsSync(join(cwd, dependencies.horae.replace('file:', '')))).toBe(true)
    linkPackages(cwd)
    const buildAndTest = async () => {
      expect(await runHorae(['build'], { cwd })).toMatchObject({ status: 0, stderr: '' })
      return runNode(cwd, 'node_modules/vitest/vitest.mjs', 'run', '--testTimeout', '60000')
    }
    expect(await buildAndTest()).toMatch(/Tests +1 passed/)
    writeFiles(cwd, { ...readSnippets('tutorial.md'), ...readSnippets('testing.md') })
    expect(await buildAndTest()).toMatch(/Tests +2 passed/)

    const before = readFileSync(join(cwd, 'dist/invoices.wasm'))
    writeFiles(cwd, {
      'src/main.ts': `import { cancel } from 'horae:timers/api'\nexport const reply = () => {}, onResponse = reply, onTimer = () =>\n  cancel(5)`,
    })
    expect(await runHorae(['build'], { cwd })).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/src\/main\.ts:3:10: .*string/),
    })
    writeFiles(cwd, { 'src/main.ts': 'export const reply = () => {}, onResponse = reply, ontimer = reply' })
    expect((await runHorae(['build'], { cwd })).stderr).toBe('horae: src/main.ts: the entry file must export onTimer\n')
    expect(readFileSync(join(cwd, 'dist/invoices.wasm')).equals(before)).toBe(true)
  })

  it('has a tutorial that builds the invoices example, in under 100 lines', () => {
    const example = readFileSync(join(root, 'examples/invoices/main.ts'), 'utf8')
    expect(readSnippets('tutorial.md')['src/main.ts']).toBe(example)
    expect(example.split('\n').length).toBeLessThan(100)
  })

  it('rejects a directory that is not empty', async () => {
    const directory = writeFiles(createTempDirectory(), { 'notes.txt': 'mine' })
    expect(await runHorae(['new', directory])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('is not empty: it contains notes.txt'),
    })
  })
})
