import type { Node } from 'estree'
import { GLOBALS_PROXY, getIdentifierName, isTypeofExpression } from './code-edits.ts'
import { walkNodes } from './syntax.ts'

/** The features that an app's code may use, which decide the polyfills to bundle. */
export interface UsageAnalysis {
  /** The names that the code may read from `globalThis` or `GLOBALS_PROXY`. */
  globals: ReadonlySet<string>
  /** The property names that the code uses on any object. */
  properties: ReadonlySet<string>
  /** True if the code has an async function, `for await` or `await using`. */
  isAsync: boolean
}

export function analyzeUsage(program: Node): UsageAnalysis {
  const [globals, properties] = [new Set<string>(), new Set<string>()]
  let [isAsync, isGlobalObjectAliased] = [false, false]
  for (const [node, parent, field] of walkNodes(program)) {
    const modifiers = node as { async?: boolean; await?: boolean; kind?: string }
    isAsync ||= modifiers.async === true || modifiers.await === true || modifiers.kind === 'await using'
    const name = node.type === 'Literal' ? String(node.value) : getIdentifierName(node)
    const isInOperand = parent?.type === 'BinaryExpression' && parent.operator === 'in'
    if (field === 'property' || field === 'key' || isInOperand) properties.add(name)
    const objectName = parent?.type === 'MemberExpression' ? getIdentifierName(parent.object) : ''
    if (field === 'property' && [GLOBALS_PROXY, 'globalThis'].includes(objectName)) globals.add(name)
    isGlobalObjectAliased ||=
      getIdentifierName(node) === 'globalThis' && field !== 'object' && !isTypeofExpression(parent)
  }
  // If the global object has another name, any property may be a global.
  const mayReadAnyGlobal = isGlobalObjectAliased || globals.has('self')
  return { globals: mayReadAnyGlobal ? globals.union(properties) : globals, properties, isAsync }
}
