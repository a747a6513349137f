// Wraps the functions and resources that an app imports, to check their arguments and normalize their results.
import { type Check, checkValue } from './checks.ts'
import type { Normalizer } from './normalizers.ts'

export type Callable = (this: unknown, ...args: unknown[]) => unknown

/** The check of each parameter, by name, and the normalizer of the result if it needs one. */
type Signature = [parameters: Record<string, Check>, normalize?: Normalizer]

/** The returned function yields exactly one argument for each parameter, as QuickJS requires. */
function createArgumentsCheck(functionName: string, parameters: Signature[0]): (args: unknown[]) => unknown[] {
  const labels = Object.keys(parameters).map((parameter) => `${functionName}: ${parameter}`)
  const checks = Object.values(parameters)
  return (args) => {
    const checkedArgs: unknown[] = []
    for (let index = 0; index < checks.length; index++)
      checkedArgs[index] = checkValue(checks[index] as Check, args[index], labels[index] as string)
    return checkedArgs
  }
}

export function wrapHostFunction(name: string, raw: Callable, [parameters, normalize]: Signature): Callable {
  const checkArguments = createArgumentsCheck(name, parameters)
  return function (...args): unknown {
    const result = raw.apply(this, checkArguments(args))
    return normalize ? normalize(result as never) : result
  }
}

/** Replaces the methods on `raw` itself, because the engine instantiates `raw` and would bypass a subclass. */
export function wrapHostClass(
  name: string,
  raw: (new (...args: unknown[]) => object) | undefined,
  members: { construct?: Signature; methods: Record<string, Signature>; statics: Record<string, Signature> },
): unknown {
  if (!raw) return undefined
  const wrapMethods = (owner: Record<string, Callable>, signatures: Record<string, Signature>): void => {
    for (const [member, signature] of Object.entries(signatures))
      Object.defineProperty(owner, member, {
        value: wrapHostFunction(`${name}.${member}`, owner[member] as Callable, signature),
      })
  }
  wrapMethods(raw.prototype, members.methods)
  wrapMethods(raw as never, members.statics)
  if (!members.construct) return raw
  const checkArguments = createArgumentsCheck(`new ${name}`, members.construct[0])
  return new Proxy(raw, { construct: (_, args) => new raw(...checkArguments(args)) })
}
