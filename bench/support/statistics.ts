/** The least value that this share of the values does not exceed. */
export function computePercentile(values: readonly number[], quantile: number): number {
  return values.toSorted((a, b) => a - b)[Math.max(Math.ceil(values.length * quantile) - 1, 0)] ?? Number.NaN
}

export function computeMedian(values: readonly number[]): number {
  return computePercentile(values, 0.5)
}
