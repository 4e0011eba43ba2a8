// Finds the hosts that do not replicate, for the status only. What the plan may rely on is in rules.ts.
import { quoteName } from '../../../clickhouse/quote.ts';
import { isServing } from './rules.ts';
import type { HostState, InstallationState } from './state.ts';
import { viewOf } from './view.ts';

/** What is wrong with each such host, by its name. */
export function replicationFaults(state: InstallationState): Map<string, string> {
  const faults = new Map<string, string>();
  if (state.stop || !state.hosts.some(({ server }) => server?.replication)) return faults;
  const view = viewOf(state);
  for (const host of state.hosts) {
    if (!host.wanted || !host.server || host.server.readOnlyTables > 0 || !isServing(host)) continue;
    const { databaseFault, fetchFault } = host.server.replication ?? {};
    const fault = databaseFault ?? missingDatabase(host, view.survivorsOf(host)) ?? fetchFault;
    if (fault) faults.set(host.name, fault);
  }
  return faults;
}

function missingDatabase({ server, policy }: HostState, peers: HostState[]): string | undefined {
  for (const peer of peers.filter(isServing)) {
    for (const { name, path } of peer.server?.replication?.databases ?? []) {
      const own = server!.replication?.databases.find((database) => database.name === name);
      if (own && own.path !== path)
        return `its database ${quoteName(name)} is no replica of that of ${peer.name}: their ZooKeeper paths differ`;
      // Under the policy `None`, the user decides which host has which database.
      if (!own && policy.schema.replica === 'All')
        return `it has no replica of database ${quoteName(name)}, which ${peer.name} has`;
    }
  }
  return undefined;
}
