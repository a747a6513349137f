import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync, realpathSync } from 'node:fs'
import { dirname, join, relative, resolve } from 'node:path'
import { expect, it } from 'vitest'
import { root, writeFiles } from '../support/project.ts'
import { createTempDirectory } from '../support/temp-directory.ts'

/** Each row has a file, its import, and whether the linter allows the import. */
const IMPORTS: [string, string, boolean][] = [
  ['src/cli/serve/a.ts', 'src/fund/api/server.ts', true],
  ['src/fund/api/a.ts', 'src/fund/mirror/mirror.ts', true],
  ['src/fund/page/a.ts', 'src/server/page/dom.ts', true],
  ['src/files/a.ts', 'host/formats/document/build/index.ts', true],
  ['host/extensions/cron/a.ts', 'host/runtime/index.ts', true],
  ['bench/a.ts', 'test/support/postgres.ts', true],
  ['src/fund/mirror/b.ts', 'src/documents/mirror/peer.ts', true],
  ['src/fund/live/b.ts', 'guest/shared/time.ts', true],
  ['src/documents/log/a.ts', 'src/fund/directory/app.ts', false],
  ['src/server/b.ts', 'src/documents/log/json.ts', false],
  ['guest/shared/a.ts', 'guest/settings.ts', false],
  ['src/fund/live/c.ts', 'guest/rules/keys.ts', false],
  ['src/files/b.ts', 'src/server/route.ts', false],
  ['src/server/a.ts', 'src/fund/live/fund.ts', false],
  ['src/fund/directory/a.ts', 'src/fund/live/fund.ts', false],
  ['src/fund/directory/b.ts', 'src/cli/terminal/output.ts', false],
  ['src/fund/directory/c.ts', 'src/index.ts', false],
  ['src/fund/live/a.ts', 'src/fund/mirror/mirror.ts', false],
  ['src/fund/mirror/a.ts', 'src/fund/api/responses.ts', false],
  ['src/fund/api/b.ts', 'src/cli/main.ts', false],
  ['src/cli/run/a.ts', 'host/runtime/app.ts', false],
  ['src/a.ts', 'host/extensions/signed-doc/records.ts', false],
  ['host/extensions/cron/b.ts', 'host/runtime/transaction-context.ts', false],
  ['host/extensions/cron/c.ts', 'host/extensions/kv-store/keys.ts', false],
  ['host/extensions/a.ts', 'host/extensions/cron/host.ts', false],
  ['host/formats/document/a.ts', 'host/formats/cbor/item.ts', false],
  ['host/formats/document/b.ts', 'host/runtime/index.ts', false],
  ['host/runtime/a.ts', 'host/extensions/index.ts', false],
  ['host/store/a.ts', 'src/files/read.ts', false],
  ['guest/a.ts', 'host/errors.ts', false],
  ['test/support/a.ts', 'bench/support/table.ts', false],
  ['src/files/cycle-a.ts', 'src/files/cycle-b.ts', false],
  ['src/files/cycle-b.ts', 'src/files/cycle-a.ts', false],
]

/** Lints a file for each pair, and returns the pairs that are rejected. */
function findRejectedImports(imports: [file: string, target: string][]) {
  const createSource = (file: string, target: string) =>
    `import { used } from '${relative(dirname(file), target).replaceAll('\\', '/').replace(/^\w/, './$&')}'\n\nexport const value = used\n`
  const settings = { ...JSON.parse(readFileSync(join(root, 'biome.json'), 'utf8')), vcs: undefined }
  const cwd = writeFiles(createTempDirectory(), {
    'biome.json': JSON.stringify(settings),
    ...Object.fromEntries(imports.map(([file, target]) => [file, createSource(file, target)])),
  })
  const biome = join(root, 'node_modules/@biomejs/biome/bin/biome')
  const { stdout } = spawnSync(process.execPath, [biome, 'lint', '--reporter=github', '--max-diagnostics=none'], {
    cwd,
    encoding: 'utf8',
  })
  const rejected = [...stdout.matchAll(/(?:noRestrictedImports|noImportCycles),file=([^,]+)/g)].map(([, file]) =>
    relative(realpathSync(cwd), file!),
  )
  return imports.filter(([file]) => rejected.includes(file))
}

const listDirectories = (parent: string) =>
  readdirSync(join(root, parent), { withFileTypes: true }).flatMap((entry) =>
    entry.isDirectory() ? `${parent}/${entry.name}` : [],
  )

it('the linter rejects imports from a higher layer, imports that bypass an entry point, and cycles', () => {
  expect(findRejectedImports(IMPORTS.map(([file, target]) => [file, target]))).toEqual(
    IMPORTS.flatMap(([file, target, allowed]) => (allowed ? [] : [[file, target]])),
  )
})

// biome.json lists directories by name, so this fails for a new one until it is listed there.
it('the linter covers every directory', () => {
  const host = ['host', 'host/extensions', 'host/formats']
    .flatMap(listDirectories)
    .filter((directory) => directory !== 'host/formats')
  const src = ['src', ...listDirectories('src'), ...listDirectories('src/fund')].filter(
    (directory) => directory !== 'src/fund',
  )
  const bypassingEntryPoints = [...host, ...src].flatMap((from) =>
    host.flatMap((to) => (`${from}/`.startsWith(`${to}/`) ? [] : [[from, `${to}/inner.ts`]])),
  )
  const outwards = [...host, ...src].flatMap((from) =>
    ['bench', 'examples', 'guest', 'test/support'].map((to) => [from, `${to}/a.ts`]),
  )
  const toEntryPoints = [...host, ...src.slice(1)].map((from) => [from, 'src/cron.ts'])
  const imports = [...bypassingEntryPoints, ...outwards, ...toEntryPoints].map(
    ([from, target], index): [string, string] => [`${from}/a${index}.ts`, target!],
  )
  const rejected = findRejectedImports(imports)
  expect(imports.filter((one) => !rejected.includes(one)).map((one) => one.join(' > '))).toEqual([])
})

it('src imports at most 20 files of host', () => {
  const files = readdirSync(join(root, 'src'), { recursive: true, encoding: 'utf8' }).filter((file) =>
    file.endsWith('.ts'),
  )
  const reached = files.flatMap((file) =>
    [...readFileSync(join(root, 'src', file), 'utf8').matchAll(/'((?:\.\.\/)+host\/[^']+)'/g)].map(([, path]) =>
      resolve(root, 'src', dirname(file), path!),
    ),
  )
  expect(reached.length).toBeGreaterThan(0)
  expect(new Set(reached).size).toBeLessThanOrEqual(20)
})
