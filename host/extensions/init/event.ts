import { HoraeError } from '../../errors.ts'
import type { Context, Guest } from '../../runtime/index.ts'

export async function runInit({ app }: Context, guest: Guest): Promise<void> {
  const results = await guest.call({ interface: 'hermes:init/event', function: 'init', args: [] })
  if (results.includes(false))
    throw new HoraeError('guest-failed', `${app}: init returned false, so the app did not start`, { app })
}
