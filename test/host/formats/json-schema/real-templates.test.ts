import { readdirSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { findTitle } from '../../../../host/formats/document/title.ts'
import { resolvePointer } from '../../../../host/formats/json-schema/core/pointer.ts'
import { getSharedPath, hasShared, readSharedJson } from '../../../support/shared.ts'
import { compileValidator, getCompileError } from './support.ts'

const readTemplateFile = (file: string) => readSharedJson(`signed-doc/templates/${file}`)

describe.skipIf(!hasShared)('real templates', () => {
  it('returns the recorded result in every case', () => {
    const { cases } = readTemplateFile('results.json')
    expect(cases).toHaveLength(25)
    for (const {
      name,
      template,
      payloadFile,
      payload = readTemplateFile(payloadFile),
      set,
      valid,
      mergeFirstErrors,
    } of cases) {
      if (set) {
        const [, parent, key] = /^(.*)\/(.*)$/.exec(set.pointer)!
        Object.assign(resolvePointer(payload, parent!)!, { [key!]: set.value })
      }
      const errors = compileValidator(readTemplateFile(template))(payload)
      expect(errors.length === 0, name).toBe(valid.merge)
      const pointers = errors.map((error) => error.replace('the payload', '').split(' ')[0])
      for (const error of mergeFirstErrors ?? []) expect(pointers, name).toContain(error.split(' ')[0])
    }
  }, 30_000)

  it('compiles every form', () => {
    const forms = readdirSync(getSharedPath('signed-doc/templates/forms'))
    expect(forms.length).toBeGreaterThan(0)
    for (const form of forms) expect(getCompileError(readTemplateFile(`forms/${form}`)), form).toBeUndefined()
  }, 30_000)

  it('names the dangling reference in the broken presentation schema', () => {
    expect(getCompileError(readTemplateFile('spec/presentation-template.broken-0.1.0.schema.json'))).toMatch(
      /cardTemplate.*points at nothing/,
    )
  })

  it("accepts the app's proposal, which plain ajv rejects, and finds its title", () => {
    const proposal = readTemplateFile('payloads/f15-app-proposal.json')
    expect(
      compileValidator(readTemplateFile('forms/f15-proposal-0199802c-21b4-717d-9619-11357877f471.schema.json'))(
        proposal,
      ),
    ).toEqual([])
    expect(findTitle(proposal)).toBe(proposal.setup.title.title.trim())
  })
})
