import { type Content, createElement, renderCode } from '../../server/page/dom.ts'
import type { Problem } from '../directory/report.ts'

export function renderProblems(problems: readonly Problem[]): Content {
  const items = problems.map(({ code, message }) =>
    createElement('li', {}, renderCode(code), ': ', createElement('bdi', {}, message)),
  )
  return items.length > 0 && createElement('ul', {}, items)
}
