import type * as KeysApi from '#wit/horae-keys-api'
import type { HostImports } from '../../runtime/index.ts'
import { listKeys } from './keys.ts'
import type { StoredValue } from './value.ts'

export const keysApi: HostImports<typeof KeysApi, StoredValue> = {
  keys: ({ data }, prefix, after, limit): Promise<string[]> => listKeys(data, prefix, after, limit),
}
