// Fastify recompiles a schema for each route that uses it, and most routes are registered again for HEAD or a draft
// path.
import validatorFactory, { type ValidatorCompiler } from '@fastify/ajv-compiler'
import serializerFactory, { type SerializerCompiler } from '@fastify/fast-json-stringify-compiler'

/** The cache needs no size limit, because every route schema is a constant in the source. */
function withSchemaCache<Route extends { schema?: unknown }, Compiled>(
  compile: (route: Route) => Compiled,
): (route: Route) => Compiled {
  const cache = new Map<string, Compiled>()
  return (route) => cache.getOrInsertComputed(JSON.stringify(route.schema), () => compile(route))
}

/** Fastify does not normalize a header schema for a custom compiler, so write header names in lower case. */
export const compileValidator: ValidatorCompiler = withSchemaCache(
  // An unknown query parameter must be rejected, not dropped. Coercion would turn "" into null, and let Infinity pass a
  // maximum.
  validatorFactory()({}, { customOptions: { removeAdditional: false, coerceTypes: false } }),
)

export const compileSerializer: SerializerCompiler = withSchemaCache(serializerFactory()({}))
