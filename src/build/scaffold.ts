import { execFileSync } from 'node:child_process'
import { cpSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { resolvePackagePath } from '../../host/package-path.ts'
import { createEmptyDirectory } from '../files/write.ts'
import { JCO } from './toolchain.ts'
import { readWorld, writeTypes } from './world.ts'

/**
 * Packs this copy of Horae into `vendor/`, since it is in no registry, and returns the dependency specifier. If `npm
 * pack` fails, the specifier points to this copy's directory.
 */
function vendorHorae(directory: string): string {
  const vendor = resolve(directory, 'vendor')
  mkdirSync(vendor)
  try {
    const options = { cwd: vendor, stdio: 'ignore', shell: process.platform === 'win32' } as const
    const source = options.shell ? `"${resolvePackagePath('.')}"` : resolvePackagePath('.')
    execFileSync('npm', ['pack', source, '--ignore-scripts'], options)
    return `file:vendor/${readdirSync(vendor)[0]}`
  } catch {
    return `file:${resolve(resolvePackagePath('.'))}`
  }
}

function createManifest(name: string, horae: string): object {
  const { engines, devDependencies } = JSON.parse(readFileSync(resolvePackagePath('package.json'), 'utf8'))
  const build = `horae build -o dist/${name}.wasm`
  return {
    name,
    private: true,
    type: 'module',
    engines,
    scripts: {
      build,
      test: `${build} && vitest run --testTimeout 60000`,
      start: `${build} && horae run dist/${name}.wasm --port 8080 --admin-port 8081`,
    },
    dependencies: { horae },
    devDependencies: Object.fromEntries([JCO, 'typescript', 'vitest'].map((tool) => [tool, devDependencies[tool]])),
  }
}

/** Creates an app from `templates/app` in `directory`, which must be new or empty. */
export async function scaffoldApp(directory: string): Promise<void> {
  createEmptyDirectory(directory)
  const directoryName = basename(resolve(directory))
  const words = directoryName.toLowerCase().match(/[a-z0-9]+/g) ?? []
  // A package cannot depend on a package with the same name.
  const name = words.join('-').replace(/^(horae|vitest|typescript|)$/, 'my-app')
  const template = resolvePackagePath('templates/app')
  for (const file of readdirSync(template, { recursive: true, encoding: 'utf8' })) {
    if (!statSync(join(template, file)).isFile()) continue
    // The template cannot contain `.gitignore`, because npm omits that file from a package.
    const target = join(directory, file === 'gitignore' ? '.gitignore' : file)
    mkdirSync(dirname(target), { recursive: true })
    writeFileSync(target, readFileSync(join(template, file), 'utf8').replaceAll('my-app', name))
  }
  cpSync(resolvePackagePath('wit/deps'), join(directory, 'wit/deps'), { recursive: true })
  writeTypes(directory, await readWorld(resolve(directory, 'wit'), undefined, join(directory, 'wit')))
  const manifest = createManifest(name, vendorHorae(directory))
  writeFileSync(join(directory, 'package.json'), `${JSON.stringify(manifest, undefined, 2)}\n`)
}
