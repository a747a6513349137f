// Builders for route schemas, which validate requests, serialize responses and generate the OpenAPI document.
export type Schema = Record<string, unknown>

export const STRING: Schema = { type: 'string' }
export const INTEGER: Schema = { type: 'integer' }
export const BOOLEAN: Schema = { type: 'boolean' }
export const TIMESTAMP: Schema = { type: 'string', description: 'RFC 3339, in UTC' }
export const INTEGER_MAP: Schema = { type: 'object', additionalProperties: INTEGER }

export function makeNullable(schema: Schema): Schema {
  return { ...schema, nullable: true }
}

export function defineArray(items: Schema, maxItems?: number): Schema {
  return { type: 'array', items, ...(maxItems && { maxItems }) }
}

/** A member whose name ends in `?` is optional. `keywords` are added to the schema. */
export function defineObject(members: Record<string, Schema>, keywords: Schema = {}): Schema {
  const properties = Object.fromEntries(
    Object.entries(members).map(([name, schema]) => [name.replace(/\?$/, ''), schema]),
  )
  const required = Object.keys(members).filter((name) => !name.endsWith('?'))
  return { type: 'object', properties, ...(required.length > 0 && { required }), ...keywords }
}

/** A body that is not JSON. */
export function defineBinaryBody(type: string, description: string): Schema {
  return { description, content: { [type]: { schema: { type: 'string', format: 'binary' } } } }
}

export function defineEmptyResponse(description: string): Schema {
  return { description, type: 'null' }
}

export function defineErrorResponse(description: string): Schema {
  return defineObject({ error: STRING }, { description })
}

export function definePaging(defaultLimit: number, maxLimit: number): Record<string, Schema> {
  return {
    'page?': { ...INTEGER, minimum: 0, maximum: 2 ** 32 - 1, default: 0 },
    'limit?': { ...INTEGER, minimum: 1, maximum: maxLimit, default: defaultLimit },
  }
}
