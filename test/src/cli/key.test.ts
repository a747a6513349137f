import { chmodSync, existsSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it, vi } from 'vitest'
import { decode, verify } from '../../../src/certificate.ts'
import { createKeyFile, readKeyFile } from '../../../src/documents/files/key-file.ts'
import { runHorae } from '../../support/cli.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

it('writes a private key once, and prints only its ID', async () => {
  const path = join(createTempDirectory(), 'a.key')
  const { status, stdout, stderr } = await runHorae(['key', 'new', path, '--network', 'preprod.cardano'])
  const text = readFileSync(path, 'utf8')
  expect(status).toBe(0)
  expect(stdout).toMatch(/^preprod\.cardano\/[\w-]{43}\n$/)
  expect(stdout + stderr).not.toContain(JSON.parse(text).secret)
  expect(statSync(path).mode & 0o777).toBe(0o600)
  expect(await runHorae(['key', 'new', path])).toMatchObject({ status: 2, stderr: expect.stringContaining('never') })
  expect(readFileSync(path, 'utf8')).toBe(text)
})

it('writes nothing through a link, or for a bad network', () => {
  const directory = createTempDirectory()
  symlinkSync(join(directory, 'target'), join(directory, 'link'))
  expect(() => createKeyFile(join(directory, 'link'), 'cardano')).toThrow('it exists')
  expect(() => createKeyFile(join(directory, 'target'), 'me@cardano')).toThrow('"me@cardano"')
  expect(existsSync(join(directory, 'target'))).toBe(false)
})

it('loads a key with a BOM and CRLF, and warns if other users can read it', () => {
  const path = join(createTempDirectory(), 'a.key')
  const { shortId } = createKeyFile(path, 'cardano')
  const text = `\ufeff${readFileSync(path, 'utf8').replaceAll('\n', '\r\n')}`
  const warn = vi.fn()
  writeFileSync(path, text)
  expect(readKeyFile(path, warn).shortId).toBe(shortId)
  expect(warn).not.toHaveBeenCalled()
  chmodSync(path, 0o640)
  readKeyFile(path, warn)
  expect(warn).toHaveBeenCalledOnce()
})

it.each(['--network=cardano', '--certificate'])('rejects a UTF-16 key from key new %s by file name', async (flag) => {
  const path = join(createTempDirectory(), 'a.key')
  await runHorae(['key', 'new', path, flag])
  writeFileSync(path, `\ufeff${readFileSync(path, 'utf8')}`, 'utf16le')
  expect(await runHorae(['key', 'show', path])).toMatchObject({
    status: 2,
    stderr: `horae: ${path} is not valid UTF-8; save the file as UTF-8\n`,
  })
})

it('rejects a damaged key without quoting it', () => {
  const path = join(createTempDirectory(), 'a.key')
  createKeyFile(path, 'cardano')
  const text = readFileSync(path, 'utf8')
  const { secret } = JSON.parse(text)
  for (const damage of [secret, `"${secret}0"`, `"${'0'.repeat(64)}"`]) {
    writeFileSync(path, text.replace(`"${secret}"`, damage))
    expect(() => readKeyFile(path, vi.fn())).toThrow(path)
    expect(() => readKeyFile(path, vi.fn())).not.toThrow(secret.slice(0, 8))
  }
})

it('creates a private key that signs a certificate for the account that it prints', async () => {
  const cwd = createTempDirectory()
  const result = await runHorae(['key', 'new', 'a.sk', '--certificate'], { cwd })
  const secret = readFileSync(join(cwd, 'a.sk'), 'utf8').trim()
  expect(result.stdout + result.stderr).not.toContain(secret.slice(11))
  expect(statSync(join(cwd, 'a.sk')).mode & 0o777).toBe(0o600)
  expect(await runHorae(['key', 'new', 'a.sk', '--certificate'], { cwd })).toMatchObject({ status: 2 })
  await runHorae(['certificate', 'new', 'stake-delegation', result.stdout.trim(), '1'.repeat(64), '-o', 'c'], { cwd })
  const signed = await runHorae(['certificate', 'sign', '-c', 'c', '-k', 'a.sk'], { cwd })
  expect(verify(decode(signed.stdout))).toEqual({ valid: true, problems: [] })
})

it('key show prints the same ID as key new, which lowercases the network and warns of an unknown one', async () => {
  const cwd = createTempDirectory()
  const run = (line: string) => runHorae(`key ${line}`.split(' '), { cwd })
  for (const [file, flags] of [
    ['a', '--network Preprod.Cardano'],
    ['b', '--certificate'],
  ]) {
    const result = await run(`new ${file} ${flags}`)
    expect([result.status, result.stderr.includes('warning')]).toEqual([0, false])
    expect(await run(`show ${file}`)).toEqual({ status: 0, stdout: result.stdout, stderr: '' })
  }
  expect(JSON.parse((await run('show a --json')).stdout).shortId).toMatch(/^preprod\.cardano\//)
  expect((await run('new c --network cardan')).stderr).toContain('did you mean "cardano"')
  writeFileSync(join(cwd, 'd'), '{}')
  expect(await run('show d')).toMatchObject({ status: 2, stderr: expect.stringContaining('not a key file') })
})

it.each([
  [(text: string) => `// admin key\n${text}`, /line 1, column 1: .*comment/],
  [(text: string) => `\`\`\`json\n${text}\`\`\`\n`, /line 1, column 1: .*Markdown fence/],
  [(text: string) => text.replace(/"\n}/, '",\n}'), /line 4, column \d+: .*trailing comma/],
  [(text: string) => text.replace(/"secret": "./, '"secret": a'), /line 4, column 13: .*expected a value$/],
  [(text: string) => text.replace(/"secret": (".*")/, '"secret": $1, $1: 1, $1: 2'), /line 4, .*is repeated/],
  [(text: string) => text.replace(/.*"format".*/, ''), /"format" is "horae-ed25519-key"/],
])('names the syntax error in a document key without printing the secret (%#)', async (edit, expected) => {
  const path = join(createTempDirectory(), 'a.key')
  createKeyFile(path, 'cardano')
  const text = readFileSync(path, 'utf8')
  writeFileSync(path, edit(text))
  const { status, stderr } = await runHorae(['key', 'show', path])
  expect([status, stderr.trim()]).toEqual([2, expect.stringMatching(expected)])
  expect(stderr).not.toContain(JSON.parse(text).secret.slice(1, 9))
  expect(stderr).not.toContain('key new')
})

it('names the invalid line in a certificate key without printing the secret', async () => {
  const cwd = createTempDirectory()
  await runHorae(['key', 'new', 'a.sk', '--certificate'], { cwd })
  const text = readFileSync(join(cwd, 'a.sk'), 'utf8')
  for (const [edited, line] of [
    [`\`\`\`\n${text}\`\`\`\n`, 1],
    [`${text}\n# committee\n`, 3],
  ] as const) {
    writeFileSync(join(cwd, 'a.sk'), edited)
    for (const commandLine of ['key show a.sk', 'certificate sign -c absent -k a.sk', 'cddl check a.sk']) {
      const { status, stdout, stderr } = await runHorae(commandLine.split(' '), { cwd })
      const expected = commandLine.startsWith('cddl') ? 'a.sk holds a secret key' : `a.sk, line ${line}: `
      expect([status, stderr]).toEqual([2, expect.stringContaining(expected)])
      expect(stdout + stderr).not.toContain(text.slice(11, 27))
    }
  }
})
