// Helpers for the commands that operate on the apps in an existing store.
import { HoraeError } from '../../../host/errors.ts'
import { openQueueAdmin, type QueueAdmin } from '../../../host/runtime/index.ts'
import { openStore, type Store } from '../../../host/store/index.ts'
import { DEFAULT_STORE, type StoreFlags } from './flags.ts'

/** The admin of each app, by the app's name. */
type QueueAdmins = ReadonlyMap<string, QueueAdmin>

/** Opens the store, and runs `action` on the app that `--app` names, or on all apps. `now` is the store's time. */
export async function withApps<Result>(
  { store: location = DEFAULT_STORE, app }: StoreFlags,
  action: (apps: QueueAdmins, now: number, store: Store) => Promise<Result>,
): Promise<Result> {
  const store = await openStore(location, { mustExist: true })
  try {
    const names = (await store.listApps()).map(({ name }) => name)
    if (app !== undefined && !names.includes(app)) {
      const message = `${store.location} has no app "${app}"; it has ${names.join(', ') || 'none'}`
      throw new HoraeError('not-found', message, { app })
    }
    const apps = new Map<string, QueueAdmin>()
    for (const name of app === undefined ? names : [app]) apps.set(name, await openQueueAdmin(store, name))
    return await action(apps, Date.now() + store.clockOffset, store)
  } finally {
    await store.close()
  }
}

/** Merges the items that `read` returns for each app, in order of due time. */
export async function collectAcrossApps<Item extends { due: number }>(
  apps: QueueAdmins,
  read: (admin: QueueAdmin) => Promise<Item[]>,
): Promise<(Item & { app: string })[]> {
  const lists = await Promise.all(
    [...apps].map(async ([app, admin]) => (await read(admin)).map((item) => ({ app, ...item }))),
  )
  return lists.flat().sort((a, b) => a.due - b.due)
}

/** Returns the first of `matches`, or throws an error with `description` if they belong to several apps. */
export function requireSingleApp<Item extends { app: string }>(matches: Item[], description: string): Item | undefined {
  const owners = [...new Set(matches.map(({ app }) => app))]
  if (owners.length <= 1) return matches[0]
  const message = `the apps ${owners.join(' and ')} each have ${description}; choose one with --app`
  throw new HoraeError('bad-usage', message, { field: '--app' })
}

export function getAdmin(apps: QueueAdmins, app: string): QueueAdmin {
  return apps.get(app) as QueueAdmin
}

export async function listPausedTags(apps: QueueAdmins): Promise<{ app: string; tag: string }[]> {
  const lists = await Promise.all(
    [...apps].map(async ([app, admin]) => (await admin.paused()).map((tag) => ({ app, tag }))),
  )
  return lists.flat()
}
