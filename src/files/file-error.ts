import { getSystemErrorMessage } from 'node:util'
import { getErrorMessage, HoraeError } from '../../host/errors.ts'

type FileOperation = 'read' | 'write'

/** Converts an error from `node:fs` to `not-found` or `io-failed`. */
export function createFileError(operation: FileOperation, path: string | Buffer, cause: unknown): HoraeError {
  const { code, errno } = cause as NodeJS.ErrnoException
  const reason = errno ? getSystemErrorMessage(errno) : getErrorMessage(cause)
  const message = `cannot ${operation} ${path}: ${reason}`
  return new HoraeError(code === 'ENOENT' ? 'not-found' : 'io-failed', message, { cause, file: String(path) })
}

/** Runs `action`, which reads or writes `path`, and converts its error with `createFileError`. */
export function withFileError<Result>(operation: FileOperation, path: string | Buffer, action: () => Result): Result {
  try {
    return action()
  } catch (error) {
    throw createFileError(operation, path, error)
  }
}
