// Prints how late each of COUNT bare timers was, in milliseconds: timers.js COUNT
import { createDueTimes, getPreciseTime } from '../../support/lateness.ts'

function measureLateness(due: number): Promise<number> {
  return new Promise((resolve) => setTimeout(() => resolve(getPreciseTime() - due), due - Date.now()))
}

console.log(JSON.stringify(await Promise.all(createDueTimes(Number(process.argv[2])).map(measureLateness))))
