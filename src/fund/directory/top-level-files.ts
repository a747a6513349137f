// Finds and reads the files with fixed names at the top level of a fund directory.
import { readdirSync, realpathSync, statSync } from 'node:fs'
import { basename, join, resolve } from 'node:path'
import { HoraeError, hasCode } from '../../../host/errors.ts'
import { describeFileType, detectFileType } from '../../../host/formats/document/index.ts'
import { Field } from '../../files/field.ts'
import { withFileError } from '../../files/file-error.ts'
import { formatJsonFile } from '../../files/json.ts'
import { readJson, readPrefix } from '../../files/read.ts'
import { replaceFile } from '../../files/write.ts'
import { parseSettings, type Settings } from './settings.ts'

/** Returns the path of the top-level file called `name` in any letter case. Throws if several files match. */
export function findTopLevelFile(directory: string, name: string): string | undefined {
  const [found, other] = listTopLevelNames(directory).filter((candidate) => candidate.toLowerCase() === name)
  if (other !== undefined)
    throw new HoraeError('bad-input', `${directory} has both ${found} and ${other}; keep one`, { file: directory })
  if (found === undefined) return undefined
  const path = join(directory, found)
  if (isFile(path)) return path
  const message = `cannot read ${path}: it is a directory, pipe or device, not a file`
  throw new HoraeError('io-failed', message, { file: path })
}

function isFile(path: string): boolean {
  return withFileError('read', path, () => statSync(path).isFile())
}

function listTopLevelNames(directory: string): string[] {
  if (!isFile(directory)) return withFileError('read', directory, () => readdirSync(directory).sort())
  const message = `${directory} is a file; pass the directory that contains fund.json`
  throw new HoraeError('bad-input', message, { file: directory })
}

export function readJsonField(path: string, maxBytes?: number): Field {
  const fileType = detectFileType(readPrefix(path, 64))
  if (fileType === 'lfs' || fileType === 'zip' || fileType === 'gzip' || fileType === 'markup')
    throw new HoraeError('bad-input', `${path} should contain JSON, but it is ${describeFileType(fileType)}`, {
      file: path,
    })
  return Field.json(path, readJson(path, maxBytes))
}

/** Reads the directory's fund.json. Throws `bad-config` if it is invalid. */
export function readFundSettings(directory: string): Settings {
  const path = findTopLevelFile(directory, 'fund.json')
  if (!path)
    throw new HoraeError('not-found', `${directory} is not a fund directory: it has no fund.json`, { file: directory })
  try {
    return parseSettings(readJsonField(path), basename(resolve(directory)))
  } catch (error) {
    if (!hasCode(error, 'bad-input')) throw error
    throw new HoraeError('bad-config', error.message, { file: path, line: error.line, field: error.field })
  }
}

/** Atomically replaces the fund.json at `path`, or its target if `path` is a symbolic link. */
export function writeFundJson(path: string, fundJson: object): void {
  replaceFile(realpathSync(path), formatJsonFile(fundJson))
}
