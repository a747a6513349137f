export function getPayloadPath(cid: string): string {
  return `/documents/${encodeURIComponent(cid)}/payload`
}

export function getReceiptPath(cid: string): string {
  return `/documents/${encodeURIComponent(cid)}/receipt`
}
