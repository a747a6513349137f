/** Benchmarks that run alone and parse their own arguments. */
export const TRIALS: readonly string[] = ['authoring', 'cddl', 'endurance', 'fund', 'hostile', 'kills', 'mirror']
