// Reads what the servers have under the names that a restore wants.
import type { TableInfo } from '../../../clickhouse/catalog.ts';
import { objectKey } from '../../../clickhouse/ddl/order.ts';
import { withHeader } from '../../../clickhouse/ddl/rename.ts';
import { replicaAddress } from '../../../clickhouse/ddl/replication.ts';
import { childrenOf } from '../../../clickhouse/zookeeper.ts';
import { DefinitionReader } from '../../definitions.ts';
import type { HostState } from '../host-state.ts';
import type { Journal } from '../journal.ts';
import type { Target } from '../target.ts';
import type { PlannedTable } from './contents.ts';
import { expand } from './replica-set.ts';
import type { Existing, Facts } from './steps.ts';
import type { Wanted } from './types.ts';
import { isTable } from './wanted.ts';

export async function readFacts(
  { volume, options }: Target,
  wanted: Wanted,
  journal: Journal,
  { local, peers }: { local: HostState; peers: HostState[] },
): Promise<Omit<Facts, 'mayStage'>> {
  const reader = new DefinitionReader(local.catalog, volume);
  const hasHelpers = wanted.objects.some(({ kind }) => kind === 'function' || kind === 'named collection');
  const functionsAndCollections = new Map(
    (hasHelpers ? await reader.functionsAndCollections() : []).map((one) => [objectKey(one), one.query]),
  );
  const macros = new Map<HostState, Record<string, string>>();

  async function replicaFacts(
    host: HostState,
    table: PlannedTable,
    found: TableInfo,
  ): Promise<Partial<Existing>> {
    const [own, next] = [replicaAddress(found.query), replicaAddress(table.query)];
    if (!own || !next) return {};
    if (!macros.has(host)) macros.set(host, await host.catalog.macros());
    const values = { database: found.database, table: found.table, ...macros.get(host) };
    const { path, replica } = expand(own, { ...values, uuid: found.uuid });
    const isChecked = options.rm && !options.follower && /^\/[^{]*$/.test(path + replica);
    return {
      holdsPath: path === expand(next, values).path,
      lostReplica: isChecked && !(await childrenOf(host.catalog, `${path}/replicas`)).includes(replica),
    };
  }

  const facts: Omit<Facts, 'mayStage'> = { existing: new Map(), copies: new Map() };
  for (const object of wanted.objects) {
    const ours = journal.knows(object);
    if (!isTable(object)) {
      const isThere = object.kind === 'database' && local.databases.has(object.name);
      const query = isThere ? object.query : functionsAndCollections.get(objectKey(object));
      if (query !== undefined) facts.existing.set(object, { query, ours, rows: 0 });
      continue;
    }
    const rowsOn = async (host: HostState): Promise<number> => (object.scope ? host.rowsInScope(object) : 0);
    const found = local.find(object);
    if (found)
      facts.existing.set(object, {
        query: withHeader((await reader.table(found)).query, object),
        ours,
        rows: await rowsOn(local),
        progress: journal.progressOf(object, found),
        swapping: journal.partitionsOf(object, found) !== undefined,
        ...(await replicaFacts(local, object, found)),
      });
    for (const peer of peers) {
      const copy = peer.find(object);
      if (!copy || (!copy.engine.startsWith('Replicated') && options.rm)) continue;
      const entry = {
        query: withHeader(copy.query, object),
        ours: false,
        rows: await rowsOn(peer),
        peer: peer.label,
        databaseEngine: peer.databases.get(object.database),
        ...(await replicaFacts(peer, object, copy)),
      };
      facts.copies.set(object, [...(facts.copies.get(object) ?? []), entry]);
    }
  }
  return facts;
}
