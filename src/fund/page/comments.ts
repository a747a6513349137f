import { API_PREFIX, fetchApi } from '../../server/page/api.ts'
import {
  type Content,
  createElement,
  renderError,
  renderMutedText,
  renderPanel,
  replaceContent,
} from '../../server/page/dom.ts'
import { formatCount, formatNumber, renderTime } from '../../server/page/format.ts'
import type { CommentResponse, CommentsResponse, ProposalResponse } from '../live/proposal.ts'
import { renderAbbreviatedId } from './format.ts'
import { renderMarkdown } from './markdown.ts'
import { getPayloadPath } from './paths.ts'
import type { Sections } from './sections.ts'

const PAGE_SIZE = 100
/** A deeper reply is not indented further, and names the author of its parent instead. */
const MAX_INDENT = 3
const MAX_TEXTS = 50

interface RenderedComment {
  author: string
  depth: number
  replies: HTMLElement
}

/** Collects the leaf values of a comment's payload, since comment forms have no common text field. */
function collectTexts(value: unknown, depth: number = 0): string[] {
  if (value === null || depth > 8) return []
  if (typeof value !== 'object') return [String(value)]
  const members = Object.entries(value).filter(([name]) => name !== '$schema')
  return members.flatMap(([, child]) => collectTexts(child, depth + 1))
}

function renderCommentBody({ hidden, payload, cid }: CommentResponse): Content {
  if (hidden)
    return renderMutedText(
      hidden === 'moderated' ? 'A moderator hid this comment.' : 'Its author withdrew this comment.',
    )
  const texts = collectTexts(payload)
  if (payload !== null && texts.length <= MAX_TEXTS) return texts.map(renderMarkdown)
  return renderMutedText(
    'This comment is too long to show. ',
    createElement('a', { href: API_PREFIX + getPayloadPath(cid) }, 'Read it as JSON'),
  )
}

/** Loads comments page by page, and renders each thread next to its section. Returns the panel of the other threads. */
export async function renderComments(
  proposal: ProposalResponse,
  shownVer: string,
  sections: Sections | undefined,
  signal: AbortSignal,
): Promise<HTMLElement> {
  const rendered = new Map<string, RenderedComment>()
  const versionNumbers = new Map(proposal.versions.map(({ ver }, index) => [ver, index + 1]))
  const generalThreads = createElement('div')
  const progress = createElement('div', { role: 'status', tabindex: '-1' })
  const moreButton = createElement('button', { type: 'button', hidden: '' }, 'Show more comments')
  let nextPage = 0
  let isLoading = false

  function addComment(comment: CommentResponse): void {
    if (rendered.has(comment.id)) return
    const parent = rendered.get(comment.replyTo ?? '')
    const depth = parent ? parent.depth + 1 : 0
    const version = versionNumbers.get(comment.on)
    const byline = createElement(
      'header',
      { class: 'muted' },
      renderAbbreviatedId(comment.author),
      comment.author === proposal.author && ' (author)',
      parent && depth > MAX_INDENT && [' to ', renderAbbreviatedId(parent.author)],
      ' · ',
      renderTime(comment.written),
      comment.on !== shownVer && ` · on ${version ? `version ${version}` : 'another version'}`,
    )
    const className = depth === 0 ? 'comment thread' : 'comment'
    const node = createElement('article', { class: className }, byline, renderCommentBody(comment))
    const replies =
      parent && depth >= MAX_INDENT ? parent.replies : node.appendChild(createElement('div', { class: 'replies' }))
    // A reply's `section` points into its parent comment, not into the proposal.
    const sectionContainer =
      comment.replyTo === null ? sections?.findCommentContainer(comment.section ?? '') : undefined
    const container = parent?.replies ?? sectionContainer ?? generalThreads
    container.append(node)
    rendered.set(comment.id, { author: comment.author, depth, replies })
  }

  async function loadNextPage(): Promise<void> {
    if (isLoading) return
    isLoading = true
    try {
      const path = `/proposals/${proposal.id}/comments?page=${nextPage}&limit=${PAGE_SIZE}`
      const { comments, page } = await fetchApi<CommentsResponse>(path, { signal })
      comments.forEach(addComment)
      const hasMore = ++nextPage * PAGE_SIZE < page.total
      const count = `${hasMore ? `${formatNumber(rendered.size)} of ` : ''}${formatCount(page.total, 'comment')}`
      const progressText = page.total === 0 ? 'No comments.' : `${count}. Those on a section are shown with it.`
      replaceContent(progress, renderMutedText(progressText))
      if (!hasMore && document.activeElement === moreButton) progress.focus()
      moreButton.hidden = !hasMore
    } catch (error) {
      replaceContent(progress, renderError(error))
      moreButton.hidden = false
    }
    isLoading = false
  }

  moreButton.addEventListener('click', loadNextPage)
  await loadNextPage()
  return renderPanel('Comments', generalThreads, progress, moreButton)
}
