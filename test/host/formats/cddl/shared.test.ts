import { readdirSync, readFileSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { checkCddl, findCddlWarnings } from '../../../../host/formats/cddl/index.ts'
import { parse, validate } from '../../../../src/cddl.ts'
import { getSharedPath, hasShared, readSharedJson } from '../../../support/shared.ts'

const listFiles = (directory) =>
  hasShared ? readdirSync(getSharedPath('cddl', directory)).map((name) => `${directory}/${name}`) : []
const readSchema = (file) => readFileSync(getSharedPath('cddl', file), 'utf8')

describe.skipIf(!hasShared)('published schemas and instances', () => {
  it.each(listFiles('parser-tests'))('%s', (file) => {
    if (file.includes('/valid_')) expect(parse(readSchema(file)).length).toBeGreaterThan(0)
    else expect(() => parse(readSchema(file))).toThrow(/^line \d+, column \d+: /)
  })

  it.each(listFiles('signed-doc'))('%s', (file) =>
    expect([...checkCddl(readSchema(file)), ...findCddlWarnings(readSchema(file))]).toEqual([]),
  )

  it.each(listFiles('instances'))('%s', (name) => {
    const cases = readSharedJson(`cddl/${name}`)
    const failedCases = cases.filter(
      ({ cddl, file, root, hex, valid }) =>
        validate(cddl ?? readSchema(file), Buffer.from(hex, 'hex'), { root }).valid !== valid,
    )
    expect(cases.length).toBeGreaterThan(20)
    expect(failedCases).toEqual([])
  })
})
