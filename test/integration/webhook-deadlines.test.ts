// Clients set timers over HTTP while hosts are killed at random. Each timer calls a webhook that fails at random.
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { Random, SEED } from '../support/random.ts'
import { buildServiceGuest, startServiceProcess, startWebhook } from '../support/service.ts'
import { createPostgresStore, createSqliteStoreOnDisk } from '../support/stores.ts'
import { waitUntil } from '../support/wait.ts'

const KILLS = Number(process.env.KILLS ?? 4)

const HANDLERS = `
  onTimer({ name, data }) { put('id/' + name, post(name, data)) },
  onResponse(id, name, { val }) { kv.kvAdd('response/' + name, { tag: 'kv-string', val: id + ' ' + val.status + ';' }) }`

it.each([
  ['SQLite', createSqliteStoreOnDisk, 1],
  ['two PostgreSQL nodes', createPostgresStore, 2],
])(
  'on %s, each acknowledged deadline calls the webhook with one idempotency key, never early, and its response commits once',
  { timeout: 300_000 + KILLS * 10_000 },
  async (title, createStore, nodeCount) => {
    const [random, webhookRandom] = [new Random(`${SEED} ${title}`), new Random(`${SEED} webhook`)]
    const failures = new Map<string, number>()
    const hook = await startWebhook(async ({ body }, response) => {
      // Each failure doubles the backoff, so a request fails at most twice.
      const fails = webhookRandom.oneIn(3) && failures.set(body, (failures.get(body) ?? 0) + 1).get(body)! <= 2
      await sleep(webhookRandom.below(60))
      if (!fails) response.end()
      else if (webhookRandom.oneIn(2)) response.destroy()
      else response.writeHead(webhookRandom.pick([408, 429, 500, 503])).end()
    })
    const [component, store] = [await buildServiceGuest(HANDLERS), await createStore()]
    const startNode = () => startServiceProcess(component, ['--store', store, '--allow-host', hook.url])
    const nodes = await Promise.all(Array.from({ length: nodeCount }, startNode))

    const [dueTimes, acknowledged] = [new Map<string, number>(), new Set<string>()]
    let sending = true
    const runClient = async () => {
      for (; sending; await sleep(15)) {
        const [name, due] = [`d${dueTimes.size}`, Date.now() + random.below(600) - 100]
        dueTimes.set(name, due)
        const sent = random.pick(nodes).run(`timers.at('${name}', ${due}, '${hook.url}')`)
        await sent.then(
          () => acknowledged.add(name),
          (error) => expect(error.message).toMatch(/fetch failed|terminated/),
        )
      }
    }
    const clients = Promise.all([runClient(), runClient(), runClient()])
    for (let kill = 0; kill < KILLS; kill++) {
      const [acknowledgedCount, callCount, index] = [acknowledged.size, hook.calls.length, random.below(nodeCount)]
      await waitUntil(() => acknowledged.size > acknowledgedCount + 10 && hook.calls.length > callCount + 10)
      await sleep(random.below(200))
      nodes[index]!.child.kill('SIGKILL')
      await nodes[index]!.ended
      nodes[index] = await startNode()
    }
    sending = false
    await clients

    const { run } = nodes[0]!
    const listKeys = (prefix) => `keys.keys('${prefix}', undefined, 1e6)`
    await waitUntil(() =>
      run(
        `return !timers.ls('', undefined, 1).length && ${listKeys('id/')}.length === ${listKeys('response/')}.length`,
      ),
    )
    const stored = new Map<string, string>()
    for (let page = [['', '']]; page.length > 0;) {
      page = await run(`return keys.keys('', '${page.at(-1)![0]}', 500).map((key) => [key, get(key)])`)
      for (const [key, value] of page) stored.set(key!, value!)
    }
    const keysByName = new Map<string, Set<string>>()
    for (const { body, key } of hook.calls) keysByName.set(body, (keysByName.get(body) ?? new Set()).add(key))
    // An unacknowledged request may or may not have committed. If it called the webhook, the same checks apply.
    for (const name of new Set([...acknowledged, ...keysByName.keys()])) {
      const id = stored.get(`id/${name}`)
      expect([name, keysByName.get(name), stored.get(`response/${name}`)]).toEqual([name, new Set([id]), `${id} 200;`])
    }
    expect(hook.calls.filter(({ body, time }) => time < dueTimes.get(body)!)).toEqual([])
    expect(hook.calls.length).toBeGreaterThan(keysByName.size)
    if (process.env.KILLS)
      console.log(`${title}: ${acknowledged.size} acknowledged, ${keysByName.size} called, ${hook.calls.length} tries`)
  },
)
