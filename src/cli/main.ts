#!/usr/bin/env node
import { runCommand } from './program.ts'
import { limitHeapGrowth } from './terminal/heap-growth.ts'
import { watchOutput } from './terminal/streams.ts'

limitHeapGrowth()
watchOutput(process.argv[2] === 'run' || process.argv[2] === 'serve')

await runCommand(process.argv.slice(2))
