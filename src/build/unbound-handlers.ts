// A handler is unbound if the app exports it but the component would not, so that the host would never call it.
import { resolvePackagePath } from '../../host/package-path.ts'
import { toCamelCase } from './js-types.ts'
import { loadInterfaces } from './wit-directory.ts'
import { describeWorldEdit, type World } from './world.ts'

/** Starts the error with which the glue lists the unbound handlers, separated by commas. */
export const UNBOUND_HANDLERS = 'horae:unbound-handlers '

export interface KnownHandler {
  /** The JavaScript name, such as `validateAuth`. */
  name: string
  interfaceName: string
}

function stripVersion(interfaceName: string): string {
  return interfaceName.replace(/@.*/, '')
}

/** The handlers of the world's exports, of Horae's interfaces, and of any `event` interface in the app's own WIT. */
export function listKnownHandlers({ exports, interfaces }: World): KnownHandler[] {
  const builtIn = [...loadInterfaces(resolvePackagePath('wit'))].filter(([name]) => !/^wasi:|\/api$/.test(name))
  const builtInNames = builtIn.map(([name]) => name)
  const projectInterfaces = [...interfaces].filter(
    ([name]) => exports.includes(name) || builtInNames.includes(stripVersion(name)) || /\/event($|[-@])/.test(name),
  )
  // The project's copy of a package comes first, so that messages name its version.
  return [...projectInterfaces, ...builtIn].flatMap(([interfaceName, { functions }]) =>
    functions.map(({ name }) => ({ name: toCamelCase(name), interfaceName })),
  )
}

/** Returns the message for the glue's error in jco's `output`, or undefined if `output` has no such error. */
export function describeUnboundHandlers(output: string, world: World): string | undefined {
  const names = new RegExp(`${UNBOUND_HANDLERS}([\\w,]+)`).exec(output)?.[1]?.split(',')
  if (!names) return undefined
  const knownHandlers = listKnownHandlers(world)
  const missingLines = new Set<string>()
  const problems = names.map((name) => {
    const interfaceNames = knownHandlers
      .filter((handler) => handler.name === name)
      .map(({ interfaceName }) => interfaceName)
    const exported = interfaceNames.find((interfaceName) => world.exports.includes(interfaceName))
    if (exported)
      return `the handler ${name} of ${exported} is inside another exported object, so it would never be called. Export it by name: export function ${name}`
    missingLines.add(`export ${interfaceNames[0]};`)
    return `the app exports the handler ${name}, but its world does not export ${interfaceNames[0]}, so it would never be called.`
  })
  if (missingLines.size === 0) return problems.join('\n')
  const advice = describeWorldEdit([...missingLines], world.directory)
  const hint = 'If a function is not a handler, rename it or do not export it from the entry file.'
  return [...problems, advice, hint].join('\n')
}
