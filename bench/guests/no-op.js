export function onCron() {
  return true
}
