// The process behind `killedRun`.
import { createBackup } from '../../../src/backup/create/create.ts';
import { Repository } from '../../../src/backup/repository/repository.ts';
import { restoreBackup } from '../../../src/backup/restore/restore.ts';
import { connect } from '../../../src/clickhouse/client.ts';
import type { Settings } from '../../../src/clickhouse/sql.ts';
import { DirectoryStore } from '../../../src/storage/directory/store.ts';

const { command, url, repo, name, after, storageCall, options } = JSON.parse(process.argv[2]!);
const real = connect({ url });
const sql = {
  ...real,
  async command(statement: string, settings?: Settings) {
    if (after === undefined || !statement.includes(after)) return real.command(statement, settings);
    // Of several parts, only the first is attached.
    await real.command(statement.replace(/, ATTACH PART .*/, ''), settings);
    process.kill(process.pid, 'SIGKILL');
  },
};
let calls = 0;
const store = new Proxy(await DirectoryStore.open(repo), {
  get(directory, name) {
    const member = Reflect.get(directory, name);
    if (typeof member !== 'function') return member;
    return (...args: unknown[]) => {
      if (++calls === storageCall) process.kill(process.pid, 'SIGKILL');
      return member.apply(directory, args);
    };
  },
});
const repository = new Repository(store, 'c');
const run = { name, sql, repository, signal: new AbortController().signal, warn: () => undefined };
await (command === 'create' ? createBackup : restoreBackup)(run, options);
await real.close();
