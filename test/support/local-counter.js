// A local import for the probe's WIT. It increments a key, and returns the count and the thread that ran it.
import { isMainThread } from 'node:worker_threads'

export default {
  'test:probe/api': {
    call({ data }, key) {
      if (key === 'async') return Promise.reject(new Error('late'))
      const count = (data.get(key) ?? 0) + 1
      data.put(key, count)
      if (key === 'broken') throw new Error('the counter failed')
      return `${count} ${isMainThread ? 'host' : 'guest'}`
    },
  },
}
