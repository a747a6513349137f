import { mkdirSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, relative, sep } from 'node:path'
import { componentWitMetadataForWorld, generateGuestTypes } from '@bytecodealliance/jco-transpile'
import { getErrorMessage } from '../../host/errors.ts'
import { resolvePackagePath } from '../../host/package-path.ts'
import { createBuildError } from './tool.ts'
import { getWasiName, loadInterfaces, type WasiInterface } from './wit-directory.ts'
import type { WitInterface } from './wit-parser.ts'

export interface World {
  /** The qualified name, such as `local:app/app`. */
  name: string
  /** The imported interfaces, as module specifiers such as `hermes:cron/api`. */
  imports: string[]
  exports: string[]
  /** Every interface in the WIT directory, including those that the world does not use. */
  interfaces: ReadonlyMap<string, WitInterface>
  /** The qualified names of the WASI interfaces that the glue may import. `extendWorld` adds any that are missing. */
  wasi: Record<WasiInterface, string>
  /** The project's WIT directory, for messages. */
  directory?: string
  /** The text of each TypeScript declaration file, by relative path. */
  types: Record<string, string>
}

const ONE_FILE_PER_INTERFACE: object = {
  separateInterfaceTypes: false,
  nominalResources: false,
  asyncImportsMayReturnSync: false,
  typedErrorClasses: false,
}

type WorldItems = Awaited<ReturnType<typeof componentWitMetadataForWorld>>['imports']

function toInterfaceNames(items: WorldItems): string[] {
  return items.flatMap(({ namespace, package: name, interface: member, version: v }) => {
    const version = v
      ? `@${v.major}.${v.minor}.${v.patch}${v.pre ? `-${v.pre}` : ''}${v.build ? `+${v.build}` : ''}`
      : ''
    return namespace ? [`${namespace}:${name}/${member}${version}`] : []
  })
}

/** Reads the world `name` from the directory `wit`, which is a copy of `projectWit` if the project has one. */
export async function readWorld(wit: string, name: string | undefined, projectWit: string | undefined): Promise<World> {
  const directory = projectWit && (relative('', projectWit).replaceAll(sep, '/') || '.')
  try {
    const files = await generateGuestTypes(wit, { worldName: name, name: 'world', ...ONE_FILE_PER_INTERFACE })
    const types = Object.fromEntries(
      Object.entries(files).map(([path, bytes]) => [path, new TextDecoder().decode(bytes)]),
    )
    const { imports, exports } = await componentWitMetadataForWorld({ tag: 'path', val: wit }, name)
    const interfaces = loadInterfaces(wit)
    return {
      name: /^declare module '(.+)'/m.exec(types['world.d.ts'] ?? '')?.[1] ?? '',
      imports: toInterfaceNames(imports),
      exports: toInterfaceNames(exports),
      interfaces,
      wasi: {
        random: getWasiName('random', interfaces),
        insecure: getWasiName('insecure', interfaces),
        environment: getWasiName('environment', interfaces),
      },
      directory,
      types,
    }
  } catch (error) {
    throw createBuildError(`cannot read the WIT: ${getErrorMessage(error).replaceAll(wit, directory ?? 'wit')}`)
  }
}

/** Returns advice on where to add `lines` of WIT. `directory` is the project's WIT directory, if it has one. */
export function describeWorldEdit(lines: string[], directory: string | undefined): string {
  return directory
    ? `Add ${lines.length > 1 ? 'these lines' : 'this line'} to the world in ${directory}:\n\n    ${lines.join('\n    ')}\n`
    : `Give the app a world of its own, in wit/world.wit:\n\n    package local:app;\n    world app { include horae:worlds/app; ${lines.join(' ')} }\n`
}

/** Returns advice for an import that the world lacks, or undefined if `specifier` names no WIT interface. */
export function getImportAdvice(specifier: string, { imports, interfaces, directory }: World): string | undefined {
  const [, unversionedName] = /^((?!node:)[a-z][\w-]*:[\w-]+\/[\w-]+)(@.+)?$/.exec(specifier) ?? []
  if (!unversionedName) return undefined
  const isSame = (name: string): boolean => name.split('@')[0] === unversionedName
  const imported = imports.find(isSame)
  if (imported) return `The world has it as '${imported}'; import it by that name.`
  const knownName = [...interfaces.keys(), ...loadInterfaces(resolvePackagePath('wit')).keys()].find(isSame)
  const worldEdit = describeWorldEdit([`import ${knownName ?? specifier};`], directory)
  const unknownHint = `\nHorae has no such interface, so check its name, or put its package in ${directory ?? 'wit'}/deps.`
  return `The world does not import it. ${worldEdit}${knownName ? '' : unknownHint}`
}

/** Writes the world's declarations to `generated/wit` in a project. */
export function writeTypes(projectRoot: string, { types }: World): void {
  const directory = join(projectRoot, 'generated/wit')
  rmSync(directory, { recursive: true, force: true })
  for (const [path, text] of Object.entries(types)) {
    mkdirSync(dirname(join(directory, path)), { recursive: true })
    writeFileSync(join(directory, path), text)
  }
}
