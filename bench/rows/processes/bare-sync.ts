// Appends each body to a file and syncs it, checks nothing, and prints its URL: bare-sync.js FILE
import { type FileHandle, open } from 'node:fs/promises'
import { createServer, type Server } from 'node:http'
import type { AddressInfo } from 'node:net'

const file: FileHandle = await open(process.argv[2] as string, 'a')
const server: Server = createServer(async (request, response): Promise<void> => {
  await file.write(Buffer.concat(await request.toArray()))
  await file.sync()
  response.writeHead(201).end()
}).listen(0, '127.0.0.1', () => console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}`))
