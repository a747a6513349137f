const PACKAGES: Readonly<Record<string, string>> = {
  cli: 'environment exit stdin stdout stderr terminal-input terminal-output terminal-stdin terminal-stdout terminal-stderr',
  clocks: 'monotonic-clock wall-clock',
  filesystem: 'preopens types',
  http: 'outgoing-handler types',
  io: 'error poll streams',
  random: 'insecure insecure-seed random',
  sockets: 'instance-network ip-name-lookup network tcp tcp-create-socket udp udp-create-socket',
}

/** The WASI 0.2 interfaces that the sandbox provides, and jco's console. File and network access is always denied. */
export const WASI_INTERFACES: ReadonlySet<string> = new Set([
  ...Object.entries(PACKAGES).flatMap(([packageName, interfaces]) =>
    interfaces.split(' ').map((interfaceName) => `wasi:${packageName}/${interfaceName}`),
  ),
  'jco:node/console',
])
