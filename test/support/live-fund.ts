import { TestDocuments } from '../../src/testing.ts'
import { runHorae } from './cli.ts'
import { writeFiles } from './project.ts'
import { createTempDirectory } from './temp-directory.ts'

/** Creates a fund directory with only setup documents. `documents` builds more, dated now. */
export function createLiveDirectory(settings: object = {}) {
  const documents = new TestDocuments({ now: Date.now })
  const directory = writeFiles(
    createTempDirectory(),
    Object.fromEntries(documents.setup.map(({ cid, bytes }) => [`${cid}.cbor`, bytes])),
  )
  const configure = (overrides: object) =>
    writeFiles(directory, {
      'fund.json': JSON.stringify({ name: 'Live', admins: [documents.admin.shortId], ...overrides }),
    })
  configure(settings)
  return { directory, documents, configure }
}

export const createDeadlineSettings = (time: number, name = 'close') => ({
  deadlines: [{ name, at: new Date(time).toISOString() }],
})

/** Exports `store`, and returns the report of `horae decide` on the export. */
export async function replayStore(store: string) {
  const directory = createTempDirectory()
  const exported = await runHorae(['export', directory, '--store', store])
  if (exported.status !== 0) throw new Error(exported.stderr)
  return JSON.parse((await runHorae(['decide', directory, '--json'])).stdout)
}
