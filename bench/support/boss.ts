import { importPeer } from './peers.ts'

export interface Boss {
  start(): Promise<Boss>
  stop(options: { graceful: boolean }): Promise<void>
  createQueue(queue: string): Promise<void>
  insert(queue: string, jobs: object[]): Promise<unknown>
  fetch(queue: string, options: { batchSize: number }): Promise<{ id: string }[]>
  complete(queue: string, ids: string[]): Promise<unknown>
}

/** pg-boss, with none of its background work. */
export async function startBoss(connectionString: string): Promise<Boss> {
  const { PgBoss } = await importPeer<{ PgBoss: new (options: object) => Boss }>('pg-boss')
  return new PgBoss({ connectionString, supervise: false, schedule: false }).start()
}
