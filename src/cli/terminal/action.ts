/** Receives a command's arguments and then its flags. If it returns a number, that is the exit status. */
type CommandHandler = (...args: never[]) => unknown

/** Creates a Commander action that calls `loadHandler` only when its command runs, so that start-up stays fast. */
export function createAction(loadHandler: () => Promise<CommandHandler>): (...args: unknown[]) => Promise<void> {
  return async (...args) => {
    const handler = await loadHandler()
    // Commander passes the `Command` itself as the last argument.
    const exitStatus = await handler(...(args.slice(0, -1) as never[]))
    if (typeof exitStatus === 'number') process.exitCode = exitStatus
  }
}
