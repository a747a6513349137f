import { availableParallelism } from 'node:os'
import { dirname, relative, resolve } from 'node:path'
import { defineConfig, type Plugin } from 'vitest/config'
import { Sequencer } from './test/support/sequencer.ts'
import { V8_FLAGS } from './test/support/v8-flags.ts'

// Node reads these at every start, which takes longer than the start itself, and no test calls an outside server.
delete process.env.NODE_EXTRA_CA_CERTS

/** Resolves a test's import of a source file to its compiled file, which Node runs faster than vitest's transform. */
const compiled: Plugin = {
  name: 'compiled',
  enforce: 'pre',
  resolveId(id, importer) {
    if (!importer || !id.startsWith('.')) return undefined
    const path = relative(import.meta.dirname, resolve(dirname(importer), id))
    const isCompiled = /^(host|src|guest[\\/]shared|examples[\\/]fund)[\\/].*\.ts$/.test(path)
    return isCompiled ? resolve(import.meta.dirname, 'dist', path.replace(/ts$/, 'js')) : undefined
  },
}

export default defineConfig({
  plugins: [compiled],
  test: {
    include: ['test/**/*.test.ts'],
    // On two cores, a third worker covers for one that waits. A fourth adds more work than it gains.
    maxWorkers: Math.max(availableParallelism() - 1, 3),
    // A worker keeps its loaded modules and compiled guests from one file to the next.
    isolate: false,
    server: { deps: { external: [/\/dist\/(host|src|guest|examples)\//] } },
    sequence: { sequencer: Sequencer },
    execArgv: V8_FLAGS,
    globalSetup: ['test/support/postgres-setup.ts'],
    setupFiles: ['test/support/setup.ts'],
    // Tests compile components and start processes; these bound a hang and measure nothing.
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
})
