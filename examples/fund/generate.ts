// Writes the example fund: node dist/examples/fund/generate.js DIR
import { getErrorMessage } from '../../host/errors.ts'
import { createExampleFund } from './scenario.ts'
import { writeFund } from './write.ts'

try {
  const [directory, ...extra] = process.argv.slice(2)
  if (!directory || directory.startsWith('-') || extra.length > 0) throw new Error('usage: generate.js DIR')
  const fund = createExampleFund()
  for (const file of writeFund(directory, fund))
    console.error(`Kept your changes to ${file}; delete it to start afresh.`)
  console.error(`Wrote an example fund of ${fund.files.length} documents to ${directory}\n`)
} catch (error) {
  console.error(getErrorMessage(error))
  process.exitCode = 2
}
