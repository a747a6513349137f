// Parses `keys` in fund.json.
import { type CatalystId, decodePublicKey, parseCatalystId } from '../../../host/formats/document/index.ts'
import type { Field } from '../../files/field.ts'

/** Returns the short ID to store for `id`, which was parsed from `field`. */
export type IdNormalizer = (id: CatalystId, field: Field) => string

/** The curve check finds typos. A longer list is generated, not typed, so its canonical entries skip the check. */
const MAX_CURVE_CHECKED_KEYS = 2000
const KEY_PATTERN = '[\\w-]{42}[AEIMQUYcgkosw048]'
const CANONICAL_KEY = new RegExp(`^${KEY_PATTERN}$`)
const CANONICAL_NAME = new RegExp(`^(?:preprod\\.|preview\\.)?cardano/${KEY_PATTERN}/1?\\d/(?:0|[1-9]\\d{0,3})$`)

export function parseListedKeys(field: Field, normalizeId: IdNormalizer): Record<string, string> {
  const keys = new Map<string, string>()
  const input = (field.value ?? {}) as Record<string, unknown>
  const names = field.optional()?.keys() ?? []
  const isGenerated = names.length > MAX_CURVE_CHECKED_KEYS
  const namesToParse: string[] = []
  for (const name of names) {
    const key = input[name]
    if (isGenerated && CANONICAL_NAME.test(name) && typeof key === 'string' && CANONICAL_KEY.test(key))
      keys.set(name, key)
    else namesToParse.push(name)
  }
  for (const [nameField, value] of field.optional()?.entries(namesToParse) ?? []) {
    const id = nameField.parse('of the form <short id>/<role>/<rotation>', parseCatalystId)
    const [shortId, { role, rotation }] = [normalizeId(id, nameField), id]
    if (!nameField.text().trim().endsWith(`${id.key}/${role}/${rotation}`))
      nameField.reject(`must end in a role and a rotation, as in "${shortId}/3/0"`)
    const key = value.parse('an Ed25519 key', (text) => decodePublicKey(text.replace(/=$/, ''))).toString('base64url')
    const name = `${shortId}/${role}/${rotation}`
    if ((keys.get(name) ?? key) !== key) value.reject(`differs from the key of another entry for ${name}`)
    keys.set(name, key)
  }
  const sorted: Record<string, string> = {}
  for (const name of [...keys.keys()].sort()) sorted[name] = keys.get(name) as string
  return sorted
}
