// Generates the modules between an app and jco, which make both engines behave as the generated types declare.
import { resolvePackagePath } from '../../host/package-path.ts'
import { type JsMembers, type JsType, listResourceOwners, toCamelCase, toJsMembers, toJsType } from './js-types.ts'
import { listKnownHandlers, UNBOUND_HANDLERS } from './unbound-handlers.ts'
import { emitCheck, emitNormalizer, emitObject, emitPureCall } from './value-glue.ts'
import type { WitFunction, WitType } from './wit-parser.ts'
import type { World } from './world.ts'

/** The specifiers of the generated modules. `raw` is a prefix that imports a WIT interface without its wrapper. */
export const GLUE = { entry: 'horae:entry', globals: 'horae:globals', raw: 'horae:raw:' } as const
/** Starts the error that the glue throws if the app omits a required handler. */
export const MISSING_HANDLERS = 'the entry file must export '
export const EMBEDDED_DIRECTORY = resolvePackagePath('dist/src/build/embedded')

/** The result of a handler that the app omits, or that returns undefined. */
const DEFAULT_RESULTS: Readonly<Record<string, string>> = { init: 'true', onCron: 'true' }

/** Returns the quoted import specifier of a module in `embedded/`. */
export function emitEmbeddedSpecifier(name: string): string {
  return JSON.stringify(`${EMBEDDED_DIRECTORY}/${name}.js`)
}

const VALUE_IMPORTS = `import * as checks from ${emitEmbeddedSpecifier('checks')}
import * as normalizers from ${emitEmbeddedSpecifier('normalizers')}`

/** Splits a WIT return type into the type that JavaScript returns and, for a `result`, the type that it throws. */
function splitResultType(jsType: JsType | undefined): { returned?: JsType; thrown?: { type?: JsType } } {
  if (jsType?.kind !== 'result') return { returned: jsType }
  return { returned: jsType.parts[0]?.[1], thrown: { type: jsType.parts[1]?.[1] } }
}

/** Imports the resource wrappers for `incomingTypes`, since an app can receive a handle without importing its class. */
function emitResourceImports(incomingTypes: (WitType | undefined)[], { imports, interfaces }: World): string {
  const owners = new Set(incomingTypes.flatMap((type) => listResourceOwners(toJsType(type, interfaces))))
  return imports.flatMap((name) => (owners.has(name) ? `import ${JSON.stringify(name)}` : [])).join('\n')
}

/** Generates the module that an app receives when it imports the interface `name`. */
export function generateImportGlue(name: string, world: World, isQuickJs: boolean): string {
  const { interfaces } = world
  const { functions = [], types = new Map<string, WitType>() } = interfaces.get(name) ?? {}
  const allFunctions = [
    ...functions,
    ...[...types.values()].flatMap((type) => (type.kind === 'resource' ? type.functions : [])),
  ]
  const emitSignature = ({ name: member, parameters, result }: WitFunction): string => {
    const checks = toJsMembers(parameters, interfaces).map(([parameter, jsType], index): [string, string] => {
      const isDelay = name.startsWith('hermes:cron/api') && member === 'delay' && index === 0
      const check = emitCheck(jsType, isQuickJs)
      return [parameter, isDelay ? emitPureCall('checks.withNegativeAsZero', check) : check]
    })
    return `[${emitObject(checks)}, ${emitNormalizer(splitResultType(toJsType(result, interfaces)).returned, isQuickJs)}]`
  }
  const members = functions.map((witFunction): [string, string] => {
    const member = toCamelCase(witFunction.name)
    return [member, emitPureCall('wrapHostFunction', `'${member}'`, `raw.${member}`, emitSignature(witFunction))]
  })
  for (const [resource, type] of types) {
    if (type.kind !== 'resource') continue
    const member = toCamelCase(`-${resource}`)
    const emitSignatures = (role: WitFunction['role']): [string, string][] =>
      type.functions
        .filter((witFunction) => witFunction.role === role)
        .map((witFunction) => [toCamelCase(witFunction.name), emitSignature(witFunction)])
    const parts = `construct: ${emitSignatures('constructor')[0]?.[1]}, methods: ${emitObject(emitSignatures('function'))}`
    const statics = emitObject(emitSignatures('static'))
    members.push([member, `wrapHostClass('${member}', raw.${member}, { ${parts}, statics: ${statics} })`])
  }
  const resultTypes = allFunctions.map(({ result }) => result)
  return [
    // The engines provide no module for an interface without functions.
    allFunctions.length > 0 ? `import * as raw from ${JSON.stringify(GLUE.raw + name)}` : 'const raw = {}',
    emitResourceImports(resultTypes, world),
    `import { wrapHostClass, wrapHostFunction } from ${emitEmbeddedSpecifier('imports')}`,
    VALUE_IMPORTS,
    ...members.map(([member, source], index) => `const m${index} = ${source}; export { m${index} as ${member} }`),
  ].join('\n')
}

/** Plain jco also accepts `hermes:cron/event` as `cronEvent`. */
function toJcoAlias(interfaceName: string): string {
  return toCamelCase(interfaceName.replace(/^.*:|@.*$/g, '').replace('/', '-'))
}

/**
 * Generates the entry module, which exports the app's handlers. QuickJS looks up an interface by its unqualified name,
 * which is `event` for every Hermes event interface, and StarlingMonkey by its qualified name. So one object with all
 * handlers is exported under all of these names.
 */
export function generateEntryGlue(entry: string, world: World, usesDefaultWorld: boolean, isQuickJs: boolean): string {
  const { exports, interfaces } = world
  const getExportNames = (name: string): string[] => [name, toCamelCase(/\/([^@]+)/.exec(name)?.[1] ?? name)]
  const handlerSpecs = exports.flatMap((name) =>
    (interfaces.get(name)?.functions ?? []).map(({ name: witName, parameters, result }) => {
      const member = toCamelCase(witName)
      const { returned, thrown } = splitResultType(toJsType(result, interfaces))
      const parts: JsMembers = parameters.map(([, type], index) => [String(index), toJsType(type, interfaces)])
      return `{
        name: '${member}',
        objectNames: ${JSON.stringify(getExportNames(name))},
        isOptional: ${usesDefaultWorld || member === 'init' || member === 'bench'},
        defaultResult: ${DEFAULT_RESULTS[member]},
        normalizeArguments: ${emitNormalizer({ kind: 'tuple', parts }, isQuickJs)},
        checkResult: ${returned && emitCheck(returned, isQuickJs)},
        error: ${thrown && `{ check: ${emitCheck(thrown.type, isQuickJs)}, isString: ${thrown.type?.kind === 'string'} }`} }`
    }),
  )
  const incomingTypes = exports
    .flatMap((name) => interfaces.get(name)?.functions ?? [])
    .flatMap(({ parameters }) => parameters.map(([, type]) => type))
  const names = new Set(exports.flatMap(getExportNames))
  const knownHandlers = listKnownHandlers(world)
  const interfaceNames = knownHandlers.map(({ interfaceName }) => interfaceName)
  const unboundCheck = {
    handlerNames: [...new Set(knownHandlers.map(({ name }) => name))],
    objectNames: [...new Set(interfaceNames.flatMap((name) => [...getExportNames(name), toJcoAlias(name)]))],
    errorPrefix: UNBOUND_HANDLERS,
  }
  return `
    import { bindHandlers } from ${emitEmbeddedSpecifier('handlers')}
    ${VALUE_IMPORTS}
    import '${GLUE.globals}'
    ${emitResourceImports(incomingTypes, world)}
    import * as app from ${JSON.stringify(entry)}
    const { handlers, stubNames } = bindHandlers(app, [${handlerSpecs.join(', ')}], '${MISSING_HANDLERS}', ${JSON.stringify(unboundCheck)})
    const stubs = { names: () => stubNames }
    ${usesDefaultWorld ? `export { stubs, stubs as 'horae:build/stubs' }` : ''}
    export { ${[...names].map((name) => `handlers as ${JSON.stringify(name)}`).join(', ')} }`
}
