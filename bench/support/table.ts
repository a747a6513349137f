import type { Sample } from './timed-process.ts'

export interface Goal {
  text: string
  met: boolean
}

export interface Line {
  work: string
  ours: Sample
  against?: string
  theirs?: Sample
  ratio?: string
  /** The required result. `aim` is the stretch goal. */
  target?: Goal
  aim?: Goal
  note?: string
}

/** A line, with the name of the row that produced it. */
export type RowLine = Line & { row: string }

const HEADINGS: readonly string[] = [
  'Row',
  'Work',
  'Median',
  'Peak',
  'Against',
  'Median',
  'Peak',
  'Ratio',
  'Must reach',
  'Met',
  'Aim',
  'Met',
]

export function formatCount(value: number): string {
  return Math.round(value).toLocaleString('en-US')
}

export function formatRate(done: number, { ms }: Sample): string {
  return `${formatCount((done * 1000) / ms)}/s`
}

export function formatTimeRatio(ours: Sample, theirs: Sample): string {
  return `${(ours.ms / theirs.ms).toFixed(2)}x time`
}

/** For two sides that did the same amount of work. */
export function formatRateRatio(ours: Sample, theirs: Sample): string {
  return `${(theirs.ms / ours.ms).toFixed(2)}x rate`
}

export function checkMaxTime(times: number, ours: Sample, theirs: Sample): Goal {
  return { text: `<= ${times}x`, met: ours.ms <= times * theirs.ms }
}

export function checkMinRate(times: number, ours: Sample, theirs: Sample): Goal {
  return { text: `>= ${Number(times.toFixed(2))}x`, met: theirs.ms >= times * ours.ms }
}

export function checkMaxPeak(megabytes: number, { peakMb }: Sample): Goal {
  return { text: `<= ${megabytes} MB`, met: peakMb <= megabytes }
}

export function combineGoals(first: Goal, second: Goal): Goal {
  return { text: `${first.text}, ${second.text}`, met: first.met && second.met }
}

function formatSample(sample: Sample | undefined): string[] {
  if (!sample) return ['', '']
  const { ms, peakMb } = sample
  return [ms < 1000 ? `${ms.toFixed(1)} ms` : `${(ms / 1000).toFixed(2)} s`, `${formatCount(peakMb)} MB`]
}

function formatGoal(goal: Goal | undefined): string[] {
  return goal ? [goal.text, goal.met ? 'yes' : 'NO'] : ['', '']
}

function toCells({ row, work, ours, against = '', theirs, ratio = '', target, aim }: RowLine): string[] {
  return [
    row,
    work,
    ...formatSample(ours),
    against,
    ...formatSample(theirs),
    ratio,
    ...formatGoal(target),
    ...formatGoal(aim),
  ]
}

/** As Markdown, with the notes below it. */
export function printTable(lines: readonly RowLine[]): void {
  const body = lines.map(toCells)
  const widths = HEADINGS.map((heading, index) =>
    Math.max(heading.length, ...body.map((cells) => cells[index]?.length ?? 0)),
  )
  console.log()
  for (const cells of [HEADINGS, widths.map((width) => '-'.repeat(width)), ...body])
    console.log(`| ${cells.map((cell, index) => cell.padEnd(widths[index] ?? 0)).join(' | ')} |`)
  console.log('\nPeak is the most resident memory of a timed process in any run, without a PostgreSQL server.')
  for (const note of new Set(lines.map(({ note }) => note))) if (note) console.log(note)
}
