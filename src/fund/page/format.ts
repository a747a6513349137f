import { type Content, createElement, renderCode } from '../../server/page/dom.ts'
import type { ProposalSummary } from '../live/proposal-status-cache.ts'

export const STATUSES: readonly string[] = ['final', 'draft', 'hidden', 'disqualified', 'revoked', 'late']

/** For bylines, where the full ID is too long. */
export function renderAbbreviatedId(shortId: string): HTMLElement {
  const key = shortId.slice(shortId.lastIndexOf('/') + 1)
  return createElement('code', { title: shortId }, `${key.slice(0, 8)}…${key.slice(-4)}`)
}

export function getDisplayTitle({ title, status }: { title: string | null; status: string }): string {
  return title ?? (status === 'hidden' ? 'Hidden proposal' : 'Untitled proposal')
}

export function renderCategory({ category }: ProposalSummary): Content {
  return category && createElement('bdi', {}, category.title ?? `Category ${category.id}`)
}

export function renderShortIds(shortIds: string[]): Content {
  return shortIds.map((id, index) => [index > 0 && ' and ', renderCode(id)])
}

/** Returns the page index for the API, which counts from 0. The `page` parameter of a view's URL counts from 1. */
export function parsePageIndex(query: URLSearchParams): number {
  return /^[1-9]\d{0,5}$/.test(query.get('page') ?? '') ? Number(query.get('page')) - 1 : 0
}
