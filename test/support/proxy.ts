import { once } from 'node:events'
import { createServer, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { buffer } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'

export interface ProxyRequest {
  /** The CIDs that a request to /api/draft/bodies lists. Empty on any other route. */
  cids: string[]
  response: ServerResponse
  /** Forwards the request, and sends the target's response with its body transformed by `alter`. */
  pass(alter?: (body: Buffer) => Uint8Array): Promise<void>
}
type Handler = (request: ProxyRequest) => unknown

const forwardRequest: Handler = ({ pass }) => pass()

/** Starts a loopback HTTP proxy that closes when the test ends. Its target and handlers can change while it runs. */
export async function startProxy(target: string, { onBodies = forwardRequest, onOthers = forwardRequest } = {}) {
  const proxy = { url: '', target, onBodies, onOthers, requests: 0, requestedCids: [] as string[] }
  const server = createServer(async (request, response) => {
    proxy.requests++
    const abortController = new AbortController()
    response.on('close', () => abortController.abort())
    try {
      const requestBody = await buffer(request)
      const isBodiesRequest = request.url === '/api/draft/bodies'
      const cids = isBodiesRequest ? JSON.parse(String(requestBody)).cids : []
      proxy.requestedCids.push(...cids)
      const pass: ProxyRequest['pass'] = async (alter = (body) => body) => {
        const upstreamResponse = await fetch(proxy.target + request.url, {
          method: request.method,
          signal: abortController.signal,
          ...(requestBody.length > 0 && {
            body: requestBody as any,
            headers: { 'content-type': request.headers['content-type']! },
          }),
        })
        const body = alter(Buffer.from(await upstreamResponse.arrayBuffer()))
        response
          .writeHead(upstreamResponse.status, { 'content-type': upstreamResponse.headers.get('content-type') ?? '' })
          .end(body)
      }
      await (isBodiesRequest ? proxy.onBodies : proxy.onOthers)({ cids, response, pass })
    } catch {
      response.destroy()
    }
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close().closeAllConnections())
  proxy.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  return proxy
}
