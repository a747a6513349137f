import type { Error as ApiError } from '#wit/hermes-signed-doc-api'
import { WitError } from '../../runtime/index.ts'

export const MAX_LIST_LENGTH = 100_000
const MAX_RESULT_BYTES = 64 << 20

/** Creates the `err` case of a WIT result. Throw it before any write, because the guest may catch it and commit. */
export function createApiError(tag: ApiError['tag'], val: string): WitError<ApiError> {
  return new WitError({ tag, val })
}

export function checkListLength({ length }: readonly unknown[]): void {
  if (length > MAX_LIST_LENGTH) throw new Error(`a list argument has ${length} items; the limit is ${MAX_LIST_LENGTH}`)
}

export function checkResultSize(functionName: string, bytes: number): void {
  if (bytes > MAX_RESULT_BYTES)
    throw new Error(`the result of ${functionName} exceeds ${MAX_RESULT_BYTES} bytes; request fewer items per call`)
}
