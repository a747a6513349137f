import { randomBytes } from 'node:crypto'
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { createCertificateKey } from '../../../../src/cli/certificate/input/key-file.ts'
import { createKeyFile } from '../../../../src/documents/files/key-file.ts'
import { decideFund } from '../../../../src/fund/directory/decide.ts'
import { readFundDirectory } from '../../../../src/fund/directory/fund-directory.ts'
import { runHorae } from '../../../support/cli.ts'
import { createLiveDirectory } from '../../../support/live-fund.ts'
import { startServer } from '../../../support/serve.ts'
import { createTempDirectory } from '../../../support/temp-directory.ts'

function getWarnings(directory: string) {
  const warnings: string[] = []
  readFundDirectory(directory, (message) => warnings.push(message))
  return warnings
}

const EDITS: Record<string, (text: string) => string | Buffer> = {
  'comment.key': (text) => `// admin key\n${text}`,
  'fence.md': (text) => `\`\`\`json\n${text}\`\`\`\n`,
  'long-notes.txt': (text) => `${'A line of notes.\n'.repeat(2000)}${text}`,
  'utf-16.txt': (text) => Buffer.from(`\ufeff# key\r\n${text}`, 'utf16le'),
  'windows-1252.txt': (text) => Buffer.from(`# cl\xe9\n${text}`, 'latin1'),
  'curly-quotes.txt': (text) => text.replaceAll('"', '\u201d'),
  'wrapped.eml': (text) => text.replace(/.{20}/g, '$&\r\n'),
  'escaped.json': (text) => JSON.stringify({ backup: text }),
  'no-format.key': (text) => text.replace(/.*"format".*/, ''),
  'truncated.key': (text) => text.slice(0, -6),
  '.hidden': (text) => text,
  'expired/key.bin': (text) => text,
  'registrations/key.json': (text) => text,
}

it.each([
  ['document', (path: string) => createKeyFile(path, 'cardano')],
  ['certificate', createCertificateKey],
])('reports a %s key under any name and after any edit', async (_, createKey) => {
  const [{ directory: fundDirectory }, keyPath] = [createLiveDirectory(), join(createTempDirectory(), 'key')]
  createKey(keyPath)
  const keyText = readFileSync(keyPath, 'utf8')
  for (const name of ['expired', 'registrations']) mkdirSync(join(fundDirectory, name))
  for (const [name, edit] of Object.entries(EDITS)) writeFileSync(join(fundDirectory, name), edit(keyText))
  const reportedFiles = getWarnings(fundDirectory).map((warning) => warning.split(' is a secret key')[0])
  expect(reportedFiles.sort()).toEqual(Object.keys(EDITS).sort())

  const other = createLiveDirectory().directory
  writeFileSync(join(other, 'key.cbor'), `// admin key\n${keyText}`)
  await expect(decideFund(other)).rejects.toThrow('key.cbor is a secret key')
})

it('does not report public text that resembles a key', () => {
  const { directory: fundDirectory } = createLiveDirectory()
  writeFileSync(
    join(fundDirectory, 'README.md'),
    'A horae-ed25519-key file has a "secret". See task1documentationandnotes.',
  )
  writeFileSync(join(fundDirectory, 'reveal.json'), JSON.stringify({ secret: 'ab'.repeat(32) }))
  writeFileSync(join(fundDirectory, 'committee.pk'), createCertificateKey(join(createTempDirectory(), 'key')))
  writeFileSync(join(fundDirectory, 'image.txt'), randomBytes(500_000).toString('base64url'))
  expect(getWarnings(fundDirectory)).toEqual([])
})

describe('a store inside the fund directory', () => {
  it.each([
    ['serve . --port 0'],
    ['serve . --port 0 --follow http://127.0.0.1:1'],
    ['decide . --store data/fund.db'],
    ['decide . --store file:fund.db'],
  ])('is rejected by %s before any file is created', async (commandLine) => {
    const { directory: fundDirectory } = createLiveDirectory()
    const filesBefore = readdirSync(fundDirectory)
    expect(await runHorae(commandLine.split(' '), { cwd: fundDirectory })).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/is inside the fund directory.*Pass a --store outside/),
    })
    expect(readdirSync(fundDirectory)).toEqual(filesBefore)
  })

  it('is rejected through a symbolic link in either direction', async () => {
    const [{ directory: fundDirectory }, outside, linked] = [
      createLiveDirectory(),
      createTempDirectory(),
      createTempDirectory(),
    ]
    symlinkSync(fundDirectory, join(outside, 'alias'))
    symlinkSync(join(fundDirectory, 'absent.db'), join(outside, 'dangling.db'))
    symlinkSync(linked, join(fundDirectory, 'data'))
    symlinkSync(join(outside, 'target.db'), join(fundDirectory, 'link.db'))
    for (const [directory, store] of [
      [fundDirectory, join(outside, 'alias/new/fund.db')],
      [join(outside, 'alias'), join(fundDirectory, 'fund.db')],
      [fundDirectory, join(outside, 'dangling.db')],
      [fundDirectory, join(fundDirectory, 'data/fund.db')],
      [fundDirectory, join(linked, 'fund.db')],
      [fundDirectory, join(outside, 'target.db')],
    ] as const) {
      await expect(decideFund(directory, { store })).rejects.toThrow('is inside the fund directory')
      expect(existsSync(store)).toBe(false)
    }
  })

  it('is not confused with a sibling whose name starts like the directory', async () => {
    const directory = join(createTempDirectory(), 'fund')
    mkdirSync(directory)
    copyFileSync(join(createLiveDirectory().directory, 'fund.json'), join(directory, 'fund.json'))
    symlinkSync('..', join(directory, 'parent'))
    await decideFund(directory, { store: `${directory}.db` })
    expect(existsSync(`${directory}.db`)).toBe(true)
  })

  it('that already exists is reported and left unchanged, and keeps its signing key after the move', async () => {
    const [{ directory: fundDirectory }, outsidePath] = [createLiveDirectory(), join(createTempDirectory(), 'fund.db')]
    const insidePath = join(fundDirectory, 'backup')
    const first = await startServer(fundDirectory, '--store', outsidePath)
    const { key } = await first.get('/fund')
    copyFileSync(`${outsidePath}-wal`, join(fundDirectory, 'journal'))
    await first.stop()
    renameSync(outsidePath, insidePath)
    const bytesBefore = readFileSync(insidePath)

    expect(getWarnings(fundDirectory)).toEqual([
      expect.stringMatching(/^backup is a store.*secret/),
      expect.stringMatching(/^journal is a store/),
    ])
    await expect(startServer(fundDirectory, '--store', insidePath)).rejects.toThrow(
      /move it together with its -wal and -shm files/,
    )
    expect((await runHorae(['export', fundDirectory, '--store', insidePath])).status).toBe(2)
    expect(readFileSync(insidePath).equals(bytesBefore)).toBe(true)

    renameSync(insidePath, outsidePath)
    expect(key).toEqual(expect.any(String))
    expect(await (await startServer(fundDirectory, '--store', outsidePath)).get('/fund')).toMatchObject({ key })
  })
})
