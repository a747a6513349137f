import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { runHorae } from '../../support/cli.ts'
import { createTempDirectory } from '../../support/temp-directory.ts'

function writeTempFile(name, contents) {
  const path = join(createTempDirectory(), name)
  writeFileSync(path, contents)
  return path
}

it('checks a schema, and shows where each fault is', async () => {
  const { status, stdout } = await runHorae(['cddl', 'check', writeTempFile('a.cddl', 'a = [b]\r\na = 1')])
  expect(status).toBe(1)
  expect(stdout).toContain('a.cddl:1:6: b is not defined\n  a = [b]\n       ^\n')
  expect(stdout).toContain('a.cddl:2:1: a is already defined')
  expect((await runHorae(['cddl', 'check', writeTempFile('b.cddl', Buffer.from('\ufeffa = 1'))])).status).toBe(0)
})

it('warns of an unsupported control, and reports a rule that is repeated unchanged', async () => {
  const check = (text) => runHorae(['cddl', 'check', writeTempFile('a.cddl', text)])
  expect(await check('a = int .foo 1')).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('a.cddl:1:9: warning: validation stops at the unsupported control .foo'),
  })
  expect(await check('a = 1 a = 1')).toMatchObject({ status: 1, stdout: expect.stringContaining('already defined') })
})

it('does not quote a secret key that is given as the schema', async () => {
  const { status, stdout, stderr } = await runHorae([
    'cddl',
    'check',
    writeTempFile('k', `ed25519_sk1${'q'.repeat(58)}\n`),
  ])
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' })
  expect(stderr).toMatch(/k holds a secret key, not a schema\s*$/)
})

it('validates binary and hex data', async () => {
  const schema = writeTempFile('a.cddl', 'a = [* uint]\nb = -17')
  const validate = (data, ...flags) => runHorae(['cddl', 'validate', schema, writeTempFile('data', data), ...flags])
  expect((await validate(Buffer.from([0x81, 1]))).status).toBe(0)
  expect((await validate('0', '--root', 'b')).status).toBe(0)
  const invalid = await validate('81 20\n', '--json')
  expect(invalid.status).toBe(1)
  expect(JSON.parse(invalid.stdout).problems).toMatchObject([{ path: '$[0]', expected: 'uint', found: '-1' }])
  expect(await validate('80', '--root', 'c')).toMatchObject({ status: 2, stderr: expect.stringContaining('"c"') })
  expect(await validate('801')).toMatchObject({ status: 2, stderr: expect.stringContaining('odd number') })
})
