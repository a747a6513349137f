import { relative, sep } from 'node:path'
import { decode } from '@jridgewell/sourcemap-codec'

/** Maps positions in a bundle to the app's source files. */
export class SourceMapIndex {
  readonly #lines: number[][][]
  readonly #files: readonly (string | undefined)[]

  /** `files` has the absolute path of each source in the map, or undefined for one of Horae's own modules. */
  constructor(mappings: string, files: readonly (string | undefined)[]) {
    this.#lines = decode(mappings)
    this.#files = files
  }

  /** Returns `file:line:column` in the app's source, or undefined for a position in Horae's own code. */
  findSourceLocation(line: number, column: number): string | undefined {
    const [, source = -1, sourceLine = 0, sourceColumn = 0] =
      this.#lines[line - 1]?.findLast(([start = 0]) => start < column) ?? []
    const file = this.#files[source]
    return file && `${relative('', file)}:${sourceLine + 1}:${sourceColumn + 1}`
  }

  /** Returns the source text of the table that `embedded/stack.ts` reads. Its paths are relative to `root`. */
  emitLookupTable(root: string): string {
    const lines = this.#lines.map((segments) => {
      const locations = segments.map(([, source = -1, line = 0]) => (this.#files[source] ? [source, line + 1] : []))
      const spans = locations.flatMap((location, index) =>
        String(location) === String(locations[index - 1] ?? []) ? [] : [[segments[index]?.[0] ?? 0, ...location]],
      )
      return spans.map((span) => span.map((number) => number.toString(36))).join(' ')
    })
    const toDisplayPath = (file: string): string =>
      relative(root, file)
        .replaceAll(sep, '/')
        .replace(/^.*(?=node_modules\/)/, '')
    const files = this.#files.map((file) => (file ? toDisplayPath(file) : ''))
    return `function __horaeSourceMap() { return ${JSON.stringify({ files, lines: lines.join(';') })} }`
  }
}
