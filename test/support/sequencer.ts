// Orders the test files to keep all cores busy until the end. No result depends on the order.
import { BaseSequencer, type TestSpecification } from 'vitest/node'

/** Files that compile guests or run several hosts, and so use every available core. */
const CPU_BOUND = /engines|custom-world|unbound-handlers|c-guest|cli\/(build|run|new)\.|crash|examples|deadlines/
/** Slow files that use less than one core. */
const LONG =
  /bad-guests|poison-documents|processes|histories|consistency-checker|registration-sync|busy-machine|extensions\/outbox|guest\/(hostile|limits)/
/** Files that mostly sleep, slowest first. Two at once would idle a core, so short files are placed between them. */
const WAITING = [/live\/deadline/, /session-timeout/, /retry-on-timeout/, /integration\/nodes/]
/** Playwright turns on promise hooks for the rest of a worker's life, which slows every `await` in later tests. */
const IN_BROWSER = /\/page\//
/** Browser files that wait for the page to refresh itself. */
const SLOW_IN_BROWSER = /page\/(mirror|fund-view|quarantine)/

/** Returns the first item of each list, then the second of each, and so on. */
function interleaveLists<Item>(lists: Item[][]) {
  const maxLength = Math.max(...lists.map(({ length }) => length))
  return Array.from({ length: maxLength }, (_, index) => lists.flatMap((list) => list.slice(index, index + 1))).flat()
}

export class Sequencer extends BaseSequencer {
  override async sort(files: TestSpecification[]) {
    const remaining = new Set(await super.sort(files))
    const take = (names: RegExp) => [...remaining].filter((file) => names.test(file.moduleId) && remaining.delete(file))
    const last = interleaveLists([SLOW_IN_BROWSER, IN_BROWSER].map(take))
    const first = interleaveLists([CPU_BOUND, LONG].map(take))
    const [waiting, short] = [WAITING.flatMap(take), [...remaining]]
    const between = Math.floor(short.length / (waiting.length + 1))
    return [...first, ...waiting.flatMap((file) => [file, ...short.splice(0, between)]), ...short, ...last]
  }
}
