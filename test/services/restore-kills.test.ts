// A restore gets SIGKILL at a statement or a storage call. GRANULE_EVERY_CALL=1 tries each, in place of a sample.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import type { ClickHouseServer } from '../bed/server.ts';
import { insertsOf, stateOf, TRAFFIC_COLUMNS } from '../bed/traffic.ts';
import { createIn, LAYOUTS } from './replica-layouts.ts';
import { ReplicaFixture } from './replica-fixture.ts';

const bed = new ReplicaFixture();
const IS_FULL = process.env.GRANULE_EVERY_CALL === '1';
const MOST_CALLS = 200;

/** Stands before a server. `decide` sees each statement that changes something, and says whether it gets through. */
async function startRelay(server: ClickHouseServer, decide: (statement: string) => boolean) {
  const inFlight = new Set<Promise<unknown>>();
  const relay = createServer(async (incoming, outgoing) => {
    const body = await buffer(incoming).catch(() => undefined);
    const { method, headers, url: path = '' } = incoming;
    const statement = new URL(path, server.url).searchParams.get('query') ?? String(body);
    const isRead = /^\s*(SELECT|SHOW|WITH|EXISTS|$)/.test(statement);
    if (!body || !(isRead || decide(statement))) return void outgoing.destroy();
    const upstream = request(server.url, { method, headers, path, agent: false });
    const answered = once(upstream.end(body), 'response')
      .then(async ([answer]) =>
        outgoing.writeHead(answer.statusCode, answer.headers).end(await buffer(answer)),
      )
      .catch(() => outgoing.destroy())
      .finally(() => inFlight.delete(answered));
    inFlight.add(answered);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => relay.close().closeAllConnections());
  return {
    url: `http://127.0.0.1:${(relay.address() as AddressInfo).port}`,
    settled: () => Promise.all(inFlight),
  };
}

/** The ZooKeeper paths of all tables with a replica, and the paths that the live tables use. */
async function tablePaths(): Promise<[string[], string[]]> {
  const listed = await bed.first.query(
    "SELECT path FROM system.zookeeper WHERE path LIKE '%/tables/%' AND name = 'replicas' SETTINGS allow_unrestricted_reads_from_keeper = 1",
  );
  return [listed, await bed.first.query('SELECT zookeeper_path FROM system.replicas')].map((paths) =>
    paths.split('\n').sort(),
  ) as [string[], string[]];
}

test.for(LAYOUTS)(
  'a kill leaves each $unit of a table $name wholly old or wholly new, and a rerun finishes',
  { timeout: 1_800_000 },
  async (layout) => {
    const table = await createIn(bed, layout);
    const tables: { name: string; unit: string }[] = [{ name: table, unit: layout.unit }];
    // Tables that do not replicate are swapped alike in every layout, so one has them.
    for (const [name, engine] of layout.path === 'uuid'
      ? [
          ['plain', 'MergeTree ORDER BY id'],
          ['log', 'Log'],
        ]
      : []) {
      await bed.onAll(`CREATE TABLE ${bed.db}.${name} ${TRAFFIC_COLUMNS} ENGINE = ${engine}`);
      tables.push({ name: `${bed.db}.${name}`, unit: 'table' });
    }
    // Two backups take turns, so that each restore has the other's rows to replace.
    const folder = bed.repo;
    for (const origin of ['saved', 'old'] as const) {
      for (const { name } of tables) {
        for (const statement of [`TRUNCATE TABLE ${name}`, ...insertsOf(name, origin)])
          await bed.first.query(statement);
        if (name !== table)
          for (const insert of origin === 'old' ? insertsOf(name, origin) : [])
            await bed.second.query(insert);
      }
      bed.repo = `${folder}-${origin}`;
      await bed.backUp();
    }
    await bed.second.query(`SYSTEM SYNC REPLICA ${table}`);

    let decide: (statement: string) => boolean = () => true;
    const relays = await Promise.all(
      bed.replicas.servers.map((server) => startRelay(server, (text) => decide(text))),
    );
    const peers = [{ url: relays[1]!.url }];
    let rounds = 0;

    /** Resolves to false if the restore ended before that call. */
    async function killAt(moment: 'storage' | 'before' | 'after', call: number): Promise<boolean> {
      const origin = rounds++ % 2 === 0 ? 'saved' : 'old';
      bed.repo = `${folder}-${origin}`;
      const options = { rm: true, restoreId: `${moment}-${call}`, peers };
      const job = { command: 'restore', url: relays[0]!.url, repo: bed.repo, name: 'b', options };
      const child = spawn(
        process.execPath,
        [
          ...['--import', 'tsx', fileURLToPath(new URL('../engine/tables/killed-run.ts', import.meta.url))],
          JSON.stringify({ ...job, storageCall: moment === 'storage' ? call : undefined }),
        ],
        { stdio: ['ignore', 'inherit', 'inherit'], timeout: 100_000 },
      );
      let [count, last] = [0, ''];
      decide = (statement) => {
        // A kill before any other statement is the same as one after the statement before it.
        const isCounted =
          moment === 'after' || (moment === 'before' && statement.startsWith('/* granule restore */'));
        if (!isCounted || ++count !== call) return true;
        last = statement;
        child.kill('SIGKILL');
        return moment === 'after';
      };
      const [code, signal] = await once(child, 'exit');
      decide = () => true;
      for (const relay of relays) await relay.settled();
      const where = `${moment} ${call}: ${last}`;
      expect(code === 0 || signal === 'SIGKILL', where).toBe(true);

      const statesOfAll = () =>
        Promise.all(
          bed.replicas.servers.flatMap((server) => tables.map(({ name }) => stateOf(server, name))),
        );
      for (const [index, state] of (await statesOfAll()).entries()) {
        expect(
          state.filter((one) => one !== 'old' && one !== 'saved'),
          where,
        ).toEqual([]);
        if (tables[index % tables.length]!.unit === 'table') expect(new Set(state).size, where).toBe(1);
      }
      const rows = tables.length * (origin === 'saved' ? 600 : 900);
      const rerun = async () => [await bed.lead(options), await bed.follow({ ...options, peers: [] })];
      expect(await rerun().catch(String), where).toMatchObject([{ rows }, { rows }]);
      expect(new Set((await statesOfAll()).flat()), where).toEqual(new Set([origin]));
      expect(await bed.onAll('EXISTS DATABASE _granule_restore'), where).toEqual(['0', '0']);
      const [listed, used] = await tablePaths();
      expect(listed, where).toEqual(used);
      return signal === 'SIGKILL';
    }

    const kills: Record<string, number> = {};
    for (const [moment, stride] of [
      ['storage', 20],
      ['before', 3],
      ['after', 9],
    ] as const) {
      const step = IS_FULL ? 1 : stride;
      kills[moment] = 0;
      for (let call = IS_FULL ? 1 : 3; await killAt(moment, call); call += step) {
        expect(call).toBeLessThan(MOST_CALLS);
        kills[moment]++;
      }
    }
    if (IS_FULL) console.log(`${layout.name}: ${JSON.stringify(kills)} kills`);
    expect(Math.min(...Object.values(kills))).toBeGreaterThan(0);
  },
);
