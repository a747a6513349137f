import { HoraeError } from '../../../../host/errors.ts'
import { toPrintable, toPrintableJson } from '../../../files/printable.ts'
import { readJson } from '../../../files/read.ts'
import { type FundDirectory, readFundDirectory } from '../../../fund/directory/fund-directory.ts'
import { createDocumentReader, type ImportListener } from '../../../fund/directory/import.ts'
import { formatKid, getKids, REGISTRY_TRUST_NOTE } from '../../../fund/directory/registrations/key-sources.ts'
import { findMissingKeys, type MissingKey } from '../../../fund/directory/registrations/missing-keys.ts'
import { type Kid, lookUpKids, Registry } from '../../../fund/directory/registrations/registry.ts'
import { SavedRegistrations } from '../../../fund/directory/registrations/saved.ts'
import { applyRegistryDefault } from '../../../fund/directory/settings.ts'
import { findTopLevelFile, writeFundJson } from '../../../fund/directory/top-level-files.ts'
import { printLines, printWarning, quoteShellPath } from '../../terminal/output.ts'
import { ProgressLine } from '../../terminal/progress.ts'

interface KeysFlags {
  registry?: string
  registryRate: number
  all?: boolean
  json?: boolean
}

interface KeyScan {
  directory: FundDirectory
  saved: SavedRegistrations
  missingKeys: MissingKey[]
}

async function scanKeys(path: string, usesRegistry: boolean, listener: ImportListener): Promise<KeyScan> {
  const onWarning = (message: string): void => listener.onWarning?.(message)
  const original = readFundDirectory(path, onWarning)
  const directory = usesRegistry ? { ...original, settings: applyRegistryDefault(original.settings) } : original
  const saved = new SavedRegistrations(directory.registrationFiles, onWarning)
  saved.validate(Number.POSITIVE_INFINITY)
  return { directory, saved, missingKeys: await findMissingKeys(directory, saved, listener) }
}

function getAllKids(directory: FundDirectory): Kid[] {
  const read = createDocumentReader(directory)
  return directory.documents.flatMap((file) => getKids(read(file).bytes))
}

/** Looks up the missing keys, or every signer if `all` is true. Returns the relative paths of the saved files. */
async function fetchRegistrations(
  registry: Registry,
  { directory, saved, missingKeys }: KeyScan,
  all: boolean,
  { onProgress }: ImportListener,
): Promise<string[]> {
  if (directory.manifest)
    throw new HoraeError('bad-input', `${directory.path} is an export, whose log already determines the keys`, {
      file: directory.path,
    })
  const kids = all ? getAllKids(directory) : missingKeys.flatMap((missingKey) => missingKey.kids)
  const savedFiles: string[] = []
  let completedCount = 0
  const advice = 'The registrations fetched so far are saved; run the command again'
  await lookUpKids(registry, kids, advice, (registration, total) => {
    const file = registration && saved.save(directory.path, registration)
    if (file) savedFiles.push(file)
    onProgress?.('Looking up keys', ++completedCount, total)
  })
  return savedFiles.sort()
}

/** `decide` has no --registry flag, so fund.json must record that unregistered signers are rejected. */
function saveRegistryDefault({ path, settings }: FundDirectory, { onWarning }: ImportListener): void {
  if (settings.hasExplicitRegistration) return
  const fundJsonPath = findTopLevelFile(path, 'fund.json') as string
  writeFundJson(fundJsonPath, { ...(readJson(fundJsonPath) as object), registration: settings.rules.registration })
  onWarning?.(`set "registration" to "listed" in ${fundJsonPath}; change it to "open" to accept unregistered signers`)
}

function* formatMissingKeys(
  path: string,
  missingKeys: readonly MissingKey[],
  savedFiles: readonly string[] | undefined,
): Generator<string> {
  const formatUserCount = (count: number): string =>
    count === 1 ? '1 person' : `${count.toLocaleString('en-US')} people`
  if (savedFiles) yield `Saved the registrations of ${formatUserCount(savedFiles.length)}. ${REGISTRY_TRUST_NOTE}`
  yield missingKeys.length === 0 ? 'Nobody lacks a key.' : `No key is known for ${formatUserCount(missingKeys.length)}:`
  for (const { person, files, cause } of missingKeys)
    yield toPrintable(`${person}  ${files[0]}${files.length > 1 ? ` and ${files.length - 1} more` : ''}: ${cause}`)
  if (missingKeys.length > 0 && !savedFiles)
    yield `To fetch their registrations: horae fund keys ${toPrintable(quoteShellPath(path))} --registry URL\n${REGISTRY_TRUST_NOTE}`
}

export async function runFundKeys(path: string, flags: KeysFlags): Promise<void> {
  const progress = new ProgressLine()
  const reportedWarnings = new Set<string>()
  const onWarning = (message: string): void => {
    progress.clear()
    if (!reportedWarnings.has(message)) printWarning(message)
    reportedWarnings.add(message)
  }
  const listener: ImportListener = { onProgress: (step, done, total) => progress.show(step, done, total), onWarning }
  const registry =
    flags.registry === undefined ? undefined : new Registry(flags.registry, flags.registryRate, onWarning)
  if (flags.all && !registry) throw new HoraeError('bad-usage', '--all needs --registry', { field: '--all' })
  let scan: KeyScan
  let savedFiles: string[] | undefined
  try {
    scan = await scanKeys(path, registry !== undefined, listener)
    savedFiles = registry && (await fetchRegistrations(registry, scan, flags.all ?? false, listener))
    if (registry) saveRegistryDefault(scan.directory, listener)
    if (savedFiles?.length) scan = await scanKeys(path, true, listener)
  } finally {
    progress.clear()
  }
  const missingKeys = scan.missingKeys.map((missingKey) => ({ ...missingKey, kids: missingKey.kids.map(formatKid) }))
  const json = { lacking: missingKeys, saved: savedFiles ?? [], note: REGISTRY_TRUST_NOTE }
  await printLines(flags.json ? [toPrintableJson(json, 2)] : formatMissingKeys(path, scan.missingKeys, savedFiles))
}
