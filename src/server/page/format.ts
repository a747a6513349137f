import { createElement } from './dom.ts'

const TIME_FORMAT: Intl.DateTimeFormat = new Intl.DateTimeFormat('en-GB', {
  dateStyle: 'medium',
  timeStyle: 'medium',
  timeZone: 'UTC',
})

export function toSentenceCase(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1)
}

export function formatNumber(value: number): string {
  return value.toLocaleString('en', { maximumFractionDigits: 20 })
}

export function formatCount(count: number, noun: string): string {
  return `${formatNumber(count)} ${noun}${count === 1 ? '' : 's'}`
}

export function renderTime(timestamp: string): HTMLElement {
  const date = new Date(timestamp)
  // The timestamp in a document's `ver` can be outside the range of `Date`.
  if (Number.isNaN(date.getTime())) return createElement('span', {}, timestamp)
  return createElement('time', { datetime: timestamp, title: date.toString() }, `${TIME_FORMAT.format(date)} UTC`)
}

/** Rounds up to whole seconds, so that it shows zero only once the time has passed. */
export function formatTimeLeft(milliseconds: number): string {
  const seconds = Math.max(0, Math.ceil(milliseconds / 1000))
  const days = Math.floor(seconds / 86_400)
  const clock = new Date((seconds % 86_400) * 1000).toISOString().slice(11, 19)
  return days > 0 ? `${formatCount(days, 'day')} ${clock}` : clock
}

export function renderBadge(status: string): HTMLElement {
  return createElement('span', { class: 'badge', 'data-status': status }, toSentenceCase(status))
}
