import { readdirSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { extname, join } from 'node:path'
import type {} from '@fastify/swagger' // Declares `schema.hide`.
import type { FastifyInstance } from 'fastify'
import { resolvePackagePath } from '../../host/package-path.ts'

const SHARED_PAGE_DIRECTORY = 'server/page'

const CONTENT_SECURITY_POLICY: string = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "frame-src 'self'",
  "frame-ancestors 'none'",
  "base-uri 'none'",
  "form-action 'none'",
].join('; ')

const HEADERS: Record<string, string> = {
  'content-security-policy': CONTENT_SECURITY_POLICY,
  'x-content-type-options': 'nosniff',
  'x-dns-prefetch-control': 'off',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-cache',
}

const MEDIA_TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
}

/** Maps each URL to a file path. The map is fixed at startup, so a request cannot reach any other file. */
function listPageFiles(pageDirectory: string, packages: Record<string, string>): Map<string, string> {
  const files = new Map<string, string>()
  const listServable = (directory: string): string[] =>
    readdirSync(directory).filter((name) => extname(name) in MEDIA_TYPES)
  for (const directoryName of [SHARED_PAGE_DIRECTORY, pageDirectory]) {
    const staticDirectory = resolvePackagePath(`src/${directoryName}/static`)
    const scriptDirectory = resolvePackagePath(`dist/src/${directoryName}`)
    for (const name of listServable(staticDirectory))
      files.set(name === 'index.html' ? '/' : `/static/${name}`, join(staticDirectory, name))
    // A script's URL includes its directory, because scripts import each other by relative path.
    for (const name of listServable(scriptDirectory))
      files.set(`/static/${directoryName}/${name}`, join(scriptDirectory, name))
  }
  const { resolve } = createRequire(import.meta.url)
  for (const [name, source] of Object.entries(packages)) files.set(`/static/${pageDirectory}/${name}`, resolve(source))
  return files
}

/**
 * Serves a page at `/`, and its assets under `/static`.
 *
 * @param pageDirectory The page's directory, relative to `src`.
 * @param packages Maps the file name of a script to the npm package or absolute path that is served under that name.
 */
export function registerPage(
  server: FastifyInstance,
  pageDirectory: string,
  packages: Record<string, string> = {},
): void {
  for (const [url, path] of listPageFiles(pageDirectory, packages)) {
    const body = readFileSync(path)
    const type = `${MEDIA_TYPES[extname(path)]}; charset=utf-8`
    server.get(url, { schema: { hide: true } }, (_request, reply) => reply.headers(HEADERS).type(type).send(body))
  }
}
