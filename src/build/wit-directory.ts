// Creates and extends the temporary copy of an app's WIT directory that a build uses.
import { appendFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { resolvePackagePath } from '../../host/package-path.ts'
import { readText } from '../files/read.ts'
import { parseInterfaces, type WitInterface } from './wit-parser.ts'

/** The WASI interfaces that the glue may import, each with its package and the one function that it calls. */
const WASI = {
  random: ['wasi:random', 'get-random-bytes: func(len: u64) -> list<u8>'],
  insecure: ['wasi:random', 'get-insecure-random-bytes: func(len: u64) -> list<u8>'],
  environment: ['wasi:cli', 'get-environment: func() -> list<tuple<string, string>>'],
} as const

export type WasiInterface = keyof typeof WASI

/** Returns the qualified name of `wasiInterface`, with the version that `interfaces` has, or else 0.2.0. */
export function getWasiName(wasiInterface: WasiInterface, interfaces: ReadonlyMap<string, unknown>): string {
  const prefix = `${WASI[wasiInterface][0]}/${wasiInterface}@0.2.`
  return [...interfaces.keys()].find((name) => name.startsWith(prefix)) ?? `${prefix}0`
}

function listWitFiles(directory: string): string[] {
  return readdirSync(directory, { recursive: true, encoding: 'utf8' }).filter((file) => /\.wit$/i.test(file))
}

function stripComments(text: string): string {
  return text.replace(/\/\/.*|\/\*[\s\S]*?\*\//g, '')
}

function parsePackageName(text: string): string | undefined {
  return /^\s*package\s+([^;{\s]+)/m.exec(stripComments(text))?.[1]
}

/** Lists the packages that `text` refers to, each with its version if it has one. */
function listUsedPackages(text: string): string[] {
  const paths = stripComments(text).matchAll(/\b([\w-]+:[\w-]+)\/[\w-]+(@[\w.+-]*\w)?/g)
  return [...paths].map(([, name, version = '']) => name + version)
}

/**
 * Copies the WIT directory `source`, and adds each of Horae's packages that it uses but lacks. Unused packages are
 * omitted, because they may be incompatible with the app's own copy of a Hermes package.
 */
export function assembleWit(source: string, destination: string): void {
  const present = new Set<string | undefined>()
  const used = new Set<string>()
  const addFile = (file: string, text: string): void => {
    for (const name of listUsedPackages(text)) used.add(name)
    mkdirSync(dirname(join(destination, file)), { recursive: true })
    writeFileSync(join(destination, file), text)
  }
  for (const file of listWitFiles(source)) {
    const text = readText(join(source, file))
    present.add(parsePackageName(text))
    addFile(file, text)
  }
  const horaeWit = resolvePackagePath('wit')
  const horaeFiles = listWitFiles(horaeWit).map((file) => ({ file, text: readFileSync(join(horaeWit, file), 'utf8') }))
  // The loop also visits the names that it adds.
  for (const name of used)
    for (const { file, text } of horaeFiles)
      if (!present.has(name) && parsePackageName(text) === name)
        addFile(join('deps', `horae-${basename(dirname(file))}`, basename(file)), text)
}

/** Parses the directory `wit`. Its packages are its root files, and each directory or single file in `deps`. */
export function loadInterfaces(wit: string): Map<string, WitInterface> {
  const files = listWitFiles(wit).filter((path) => /^(deps[\\/]([^\\/]+[\\/])?)?[^\\/]+$/.test(path))
  const packages = [...Map.groupBy(files, (file) => (dirname(file) === 'deps' ? file : dirname(file))).values()]
  return parseInterfaces(packages.map((paths) => paths.map((path) => readFileSync(join(wit, path), 'utf8'))))
}

/** Adds an interface with one function to a package of `wit`, and creates the package if `wit` lacks it. */
function addInterface(wit: string, packageName: string, name: string, signature: string): void {
  const text = `\ninterface ${name} { ${signature}; }`
  const packageFile = listWitFiles(wit).find((file) => parsePackageName(readText(join(wit, file))) === packageName)
  mkdirSync(join(wit, 'deps'), { recursive: true })
  if (packageFile) appendFileSync(join(wit, packageFile), text)
  else writeFileSync(join(wit, 'deps', `horae-${name}.wit`), `package ${packageName};${text}`)
}

/**
 * Adds a world that includes `world` and `additions` to the directory `wit`, and returns its name. The `stubs` export
 * tells the host which handlers the app omitted, so that an event without a handler is not consumed.
 */
export function extendWorld(
  wit: string,
  world: { name: string; imports: string[]; wasi: Record<WasiInterface, string> },
  additions: { stubs: boolean; wasi: readonly WasiInterface[]; imports?: readonly string[] },
): string {
  const items = (additions.imports ?? []).map((name) => `import ${name};`)
  if (additions.stubs) {
    items.push('export horae:build/stubs;')
    addInterface(wit, 'horae:build', 'stubs', 'names: func() -> list<string>')
  }
  for (const wasiInterface of additions.wasi.filter((candidate) => !world.imports.includes(world.wasi[candidate]))) {
    const [name, [owner, signature]] = [world.wasi[wasiInterface], WASI[wasiInterface]]
    items.push(`import ${name};`)
    if (!loadInterfaces(wit).has(name)) addInterface(wit, `${owner}@0.2.0`, wasiInterface, signature)
  }
  // Within its own package, a world is referred to by its unqualified name.
  const rootPackages = listWitFiles(wit)
    .filter((file) => dirname(file) === '.')
    .map((file) => parsePackageName(readText(join(wit, file))))
  const [, name = ''] = /\/([^@]+)/.exec(world.name) ?? []
  const included = rootPackages.includes(world.name.replace(`/${name}`, '')) ? `%${name}` : world.name
  writeFileSync(join(wit, 'horae-built.wit'), `world horae-built { include ${included}; ${items.join(' ')} }`)
  // Adds the packages of `additions.imports` that `wit` lacks.
  assembleWit(wit, wit)
  return 'horae-built'
}
