// Finds the links and paths in a package's Markdown files whose target the package lacks.
import { existsSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

/** The anchors of a page's headings. @param {string} path @returns {string[]} */
function listAnchors(path) {
  return [...readFileSync(path, 'utf8').matchAll(/^#+ (.*)/gm)].map(([, title = '']) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )
}

/**
 * Returns broken links, and paths in code spans that only the checkout has.
 * @param {string} unpacked @param {string[]} files @param {string} checkout @returns {string[]}
 */
export function findBrokenLinks(unpacked, files, checkout) {
  return files
    .filter((file) => file.endsWith('.md'))
    .flatMap((page) => {
      const text = readFileSync(join(unpacked, page), 'utf8').replace(/^```.*?^```/gms, '')
      const pageDirectory = join(unpacked, dirname(page))
      const links = [...text.replace(/`[^`\n]*`/g, '').matchAll(/\]\((?!\w+:)([^)#]*)#?([^)]*)\)/g)]
      const broken = links.filter(([, path, anchor]) => {
        const target = path ? join(pageDirectory, path) : join(unpacked, page)
        return !existsSync(target) || (anchor && !listAnchors(target).includes(anchor))
      })
      const paths = [...text.matchAll(/`[^`\n]*`/g)].flatMap(
        ([span]) => span.match(/(?<=[` ])[\w.-]+\/[\w./-]*/g) ?? [],
      )
      const missingPaths = paths.filter(
        (path) =>
          !/^(node_modules|\.horae)\//.test(path) &&
          existsSync(join(checkout, path)) &&
          ![unpacked, pageDirectory].some((directory) => existsSync(join(directory, path))),
      )
      return [...broken.map(([link]) => link.slice(2, -1)), ...missingPaths].map(
        (to) => `${page} points to ${to}, which it lacks`,
      )
    })
}
