// Writes the fund of the decide rows and keeps it, for profiling: npm run bench -- fund DIR [DOCUMENTS]
import { existsSync } from 'node:fs'
import { DEADLINE, DOCUMENTS, START } from './rows/decide.ts'
import { failWithUsage, parseCountArgument } from './support/arguments.ts'
import { createLargeFund, writeFundDirectory } from './support/large-fund.ts'

const USAGE = 'fund DIR [DOCUMENTS], where DIR is new'
const [directory] = process.argv.splice(2, 1)
if (!directory || directory.startsWith('-') || existsSync(directory)) failWithUsage(USAGE)
const { documents, groups } = createLargeFund(parseCountArgument(USAGE, DOCUMENTS), START)
writeFundDirectory(directory, documents, DEADLINE, groups)
