export { getZone, type Zone } from '../time-zone/index.ts'
export { mkcron } from './mkcron.ts'
export { getNextFireTime, getNextFireTimeInZone } from './next.ts'
