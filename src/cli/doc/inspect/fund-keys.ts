import { createKeyLookup } from '../../../../host/extensions/signed-doc/index.ts'
import { listRegistrationFiles } from '../../../fund/directory/fund-directory.ts'
import { SavedRegistrations } from '../../../fund/directory/registrations/saved.ts'
import { readFundSettings } from '../../../fund/directory/top-level-files.ts'
import type { RoleKeyLookup } from './summary.ts'

/** Returns a lookup of the keys in a fund's fund.json, which take precedence, and in its saved registrations. */
export function loadFundKeys(path: string): RoleKeyLookup {
  const listed = createKeyLookup(readFundSettings(path).rules.keys)
  const saved = new SavedRegistrations(listRegistrationFiles(path), () => {})
  return (shortId, requestedRole) => {
    const listedRoleKeys = listed(shortId).filter(({ role }) => role === requestedRole)
    if (listedRoleKeys.length > 0) return listedRoleKeys
    return saved.get(shortId)?.keys.filter(({ role }) => role === requestedRole) ?? []
  }
}
