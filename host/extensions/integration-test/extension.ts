import { defineExtension, type Extension } from '../../runtime/index.ts'

/** `hermes:integration-test`: test cases that a guest exports. It has no host functions; `runCases` calls the guest. */
export function createIntegrationTestExtension(): Extension {
  return defineExtension({
    name: 'integration-test',
    calls: ['hermes:integration-test/event#test', 'hermes:integration-test/event#bench'],
  })
}
