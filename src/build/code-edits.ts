// Small edits to an app's code. No edit adds or removes a line, so line numbers in the source map stay valid.
import type { Node } from 'estree'
import MagicString from 'magic-string'
import { UNSUPPORTED_GLOBALS } from './embedded/unsupported-globals.ts'
import { walkNodes } from './syntax.ts'

/** The global that `embedded/globals-proxy.ts` defines. It is as long as `globalThis`, so a swap moves no column. */
export const GLOBALS_PROXY = '__horaeUse'

const EMPTY_ASYNC = /async ?(?:function ?\*? ?\(\)|\(\) ?=>) ?\{\s*\}/.source
const ASYNC_PROBE = new RegExp(`(?<=getPrototypeOf\\(\\s*)${EMPTY_ASYNC}|${EMPTY_ASYNC}(?=\\)?\\.constructor)`, 'g')

/** Wraps in `eval` each empty async function that exists only to reach its prototype, so that it is not lowered. */
export function preserveAsyncProbes(source: string): string {
  return source.replace(ASYNC_PROBE, '(0, eval)(`($&)`)')
}

export function getIdentifierName(node: Node): string {
  return node.type === 'Identifier' ? node.name : ''
}

export function isTypeofExpression(node: Node | undefined): boolean {
  return node?.type === 'UnaryExpression' && node.operator === 'typeof'
}

/** rolldown's parser adds the offset, which ESTree's types omit. */
function getStartOffset(node: Node): number {
  return (node as Node & { start: number }).start
}

/** QuickJS can attribute an error in a `return` or a destructuring declaration to the previous statement. */
function lacksLineNumber(node: Node): boolean {
  if (node.type === 'VariableDeclaration') return node.declarations[0]?.id.type.endsWith('Pattern') ?? false
  return node.type === 'ReturnStatement'
}

/** Makes the bundle's runtime errors accurate. `program` is the syntax tree of `code`. */
export function patchBundle(code: string, program: Node): string {
  const patched = new MagicString(code)
  const replaceName = (identifier: Node, name: string): void =>
    void patched.update(getStartOffset(identifier), getStartOffset(identifier) + name.length, name)
  for (const [node, parent, field] of walkNodes(program)) {
    // A no-op statement on the same line becomes the previous statement.
    if (parent?.type === 'BlockStatement' && lacksLineNumber(node)) patched.appendLeft(getStartOffset(node), '0;')
    if (node.type !== 'MemberExpression') continue
    const [objectName, propertyName] = [getIdentifierName(node.object), getIdentifierName(node.property)]
    // `typeof fetch` must not throw.
    if (objectName === GLOBALS_PROXY && isTypeofExpression(parent)) replaceName(node.object, 'globalThis')
    // `globalThis.fetch()` must throw the same error as `fetch()`.
    const isDereferenced = (field === 'callee' || field === 'object') && !(parent as { optional?: boolean }).optional
    if (objectName === 'globalThis' && Object.hasOwn(UNSUPPORTED_GLOBALS, propertyName) && isDereferenced)
      replaceName(node.object, GLOBALS_PROXY)
  }
  return patched.toString()
}
