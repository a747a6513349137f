import type * as Api from '#wit/hermes-init-api'
import type { HostImports } from '../../runtime/index.ts'

export const api: HostImports<typeof Api> = {
  done: (context, status): void => context.stop(status),
}
