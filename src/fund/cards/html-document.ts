import { escapeHtml } from './escape.ts'

const FETCH_POLICY = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"

/** The Content-Security-Policy header for a card. */
export const CARD_POLICY = `sandbox; ${FETCH_POLICY}; frame-ancestors 'self'`

const BASE_CSS = `
:root { color-scheme: light dark; --text: #1b1f27; --muted: #565e6c; --surface: #fff; --accent: #2450c4 }
@media (prefers-color-scheme: dark) { :root { --text: #e8eaef; --muted: #a4acba; --surface: #1a1e26; --accent: #93b1ff } }
* { box-sizing: border-box }
html { overflow: hidden; background: var(--surface); color: var(--text) }
body { margin: 0; padding: 14px 16px; font: 14px/1.4 system-ui, sans-serif; overflow-wrap: anywhere }
h1, h2, h3, h4, h5, h6 { margin: 0 0 6px; font-size: 16px; line-height: 1.3 }
p { margin: 0 0 6px }
`

/** The content of a card. Both fields are already sanitized. */
export interface CardContent {
  html: string
  css: string
}

/** Wraps a card in an HTML document. `<meta>` repeats `FETCH_POLICY`, for a card that is shown without its header. */
export function renderHtmlDocument(title: string | null, { html, css }: CardContent): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${FETCH_POLICY}">
<title>${escapeHtml(title ?? 'Proposal')}</title>
<style>${BASE_CSS}${css}</style>
</head>
<body>${html}</body>
</html>
`
}
