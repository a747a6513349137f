import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ristretto255 } from '@noble/curves/ed25519.js'
import { bech32 } from '@scure/base'
import { expect, it, onTestFinished } from 'vitest'
import certificates from '../../src/certificate-extension.ts'
import { startApp } from '../../src/testing.ts'
import { runHorae } from '../support/cli.ts'
import { root, writeFiles } from '../support/project.ts'
import { createTempDirectory } from '../support/temp-directory.ts'

it('imports only the public API of the package', () => {
  const imports = [...readFileSync(join(root, 'src/certificate-extension.ts'), 'utf8').matchAll(/ from '(.+)'/g)].map(
    ([, path]) => path,
  )
  expect(imports).toEqual(['#wit/horae-certificate-api', './certificate.ts', './index.ts'])
})

it('lets a guest create, sign and verify certificates, and returns invalid input to it as errors', async () => {
  const [key, otherKey] = [7n, 8n].map((secret) => ristretto255.Point.BASE.multiply(secret).toHex())
  const cwd = writeFiles(createTempDirectory(), {
    'wit/world.wit':
      'package a:b; world app { include hermes:init/all; include hermes:logging/all; import horae:certificate/api; }',
    'main.js': `import * as c from 'horae:certificate/api'
      export function init() {
        const date = (epoch) => ({ epoch, slot: 0 })
        const terms = { voteStart: date(1), voteEnd: date(2), committeeEnd: date(3), committeeKeys: ['${key}'], tokenPolicy: '00'.repeat(28), tokenName: '' }
        const plan = c.newVotePlan({ ...terms, proposals: [{ externalId: 'ab'.repeat(32), options: 3 }] })
        console.log(c.encode(c.decode(plan)) === plan, JSON.parse(c.decode(plan)).fields.payloadType)
        console.log(c.verify(c.sign(plan, ['${bech32.encode('ed25519_sk', bech32.toWords(new Uint8Array(32).fill(1)), false)}'])).length, c.verify(plan).length)
        const vote = c.newPrivateVote(c.id(plan), 0, '${key}', 3, 2)
        console.log(c.verifyPrivateVote(vote, '${key}'), c.verifyPrivateVote(vote, '${otherKey}'))
        for (const wrong of [() => c.decode(plan + 'q'), () => c.encode('null'), () => c.id(vote), () => c.verifyPrivateVote(plan, '')])
          try { wrong() } catch (error) { console.log(typeof error.payload) }
      }`,
  })
  expect(await runHorae(['build', '-o', 'app.wasm'], { cwd })).toMatchObject({ status: 0 })
  await expect(startApp(join(cwd, 'app.wasm'))).rejects.toThrow('does not provide: horae:certificate/api')
  const app = await startApp(join(cwd, 'app.wasm'), { extensions: [certificates] })
  onTestFinished(() => app.close())
  expect(app.messages).toEqual(['true private', '0 1', 'true false', 'string', 'string', 'string', 'string'])
})
