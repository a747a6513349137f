/** Top-level code runs during the build, with no host. Every instance starts from a snapshot of that memory. */
export const phase = {
  /** The number of events that this instance has started. It is 0 during the build. */
  eventCount: 0,
}
