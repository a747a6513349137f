// Maps stack frames from bundle positions to the app's source files and lines.
import { phase } from './phase.ts'

/**
 * `SourceMapIndex.emitLookupTable` appends this function to the bundle. `lines` has one `;`-separated entry per bundle
 * line. An entry lists spans as `column,file,line` in base 36. A span with only a column is Horae's own code.
 */
declare function __horaeSourceMap(): { files: string[]; lines: string }

export interface Frame {
  name: string
  /** `file:line` */
  location: string
}

/** A frame in the format of QuickJS or StarlingMonkey. */
const NATIVE_FRAME = /^(?:\s*at (.*) \(|\s*at |(.*)@)\S*horae-bundle\.js:(\d+):(\d+)\)?$/
/** A frame that `formatFrames` has already mapped. */
const MAPPED_FRAME = /^ {4}at (.*?) \((.*:\d+)\)$/
const MAX_FRAMES = 30

let sourceMap: { files: string[]; lines: string[] } | undefined

function findSourceLocation(line: number, column: number): string | undefined {
  if (!sourceMap) {
    const { files, lines } = __horaeSourceMap()
    sourceMap = { files, lines: lines.split(';') }
  }
  const spans = (sourceMap.lines[line - 1] ?? '')
    .split(' ')
    .map((span) => span.split(',').map((number) => Number.parseInt(number, 36)))
  const [, file, sourceLine] = spans.findLast(([start = 0]) => start < column) ?? spans[0] ?? []
  return file === undefined ? undefined : `${sourceMap.files[file]}:${sourceLine}`
}

/** Returns the frames of `stack` that are in the app or its packages, innermost first. */
export function parseFrames(stack: unknown): Frame[] {
  return (typeof stack === 'string' ? stack.split('\n') : []).flatMap((text): Frame[] => {
    const [, quickJsName, starlingMonkeyName, line, column] = NATIVE_FRAME.exec(text) ?? []
    const [, mappedName, mappedLocation] = (line === undefined && MAPPED_FRAME.exec(text)) || []
    const location = line === undefined ? mappedLocation : findSourceLocation(Number(line), Number(column))
    return location ? [{ name: (quickJsName ?? starlingMonkeyName ?? mappedName) || '<anonymous>', location }] : []
  })
}

export function formatFrames(frames: Frame[]): string {
  return frames.map(({ name, location }) => `    at ${name} (${location})`).join('\n')
}

Error.stackTraceLimit = MAX_FRAMES
const nativeStack: PropertyDescriptor | undefined = Object.getOwnPropertyDescriptor(Error.prototype, 'stack')
if (nativeStack?.get)
  Object.defineProperty(Error.prototype, 'stack', {
    ...nativeStack,
    get(): unknown {
      const stack: unknown = nativeStack.get?.call(this)
      // During the build the stack stays unmapped, because `toCompileError` maps it.
      return phase.eventCount > 0 && typeof stack === 'string' ? formatFrames(parseFrames(stack)) || stack : stack
    },
  })
