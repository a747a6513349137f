import { defineArray, defineObject, INTEGER, type Schema, STRING, TIMESTAMP } from '../../server/schemas.ts'

export const UUID: Schema = { type: 'string', pattern: '^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$' }
export const CID: Schema = { type: 'string', pattern: '^bafirei[a-z2-7]{52}$' }
export const QUARANTINE_RECORDS: Schema = defineArray(
  defineObject({ cid: STRING, position: INTEGER, at: TIMESTAMP, reason: STRING }),
)

/** For the OpenAPI document only: a binary body is not validated against a schema. */
export const DOCUMENT_BODY: Schema = {
  content: { 'application/cbor': { schema: { description: 'A signed document' } } },
}
export const PAGE: Schema = defineObject({ page: INTEGER, limit: INTEGER, total: INTEGER })
