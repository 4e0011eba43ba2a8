// Real tables on a real S3 service, which a proxy makes behave as other services do.
import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { deleteBackup } from '../../src/backup/delete.ts';
import { prune } from '../../src/backup/prune/prune.ts';
import { verifyBackup } from '../../src/backup/verify/verify.ts';
import { MiB } from '../../src/storage/bytes.ts';
import type { S3Options } from '../../src/storage/s3/options.ts';
import { S3Store } from '../../src/storage/s3/store.ts';
import { s3Keys, startS3, type S3Server } from '../bed/s3.ts';
import { Fixture } from '../engine/fixture.ts';
import { collect } from '../engine/store-conformance.ts';
import { UNMERGED } from '../engine/tables/helpers.ts';
import { startFaultProxy, type Fault } from './fault-proxy.ts';

type Choose = (request: IncomingMessage) => Fault | undefined;

const bucket = 'faults';
const bed = new Fixture();
let s3: S3Server;

beforeAll(async () => {
  s3 = await startS3();
  await s3.createBucket(bucket);
});
afterAll(() => s3?.stop());

async function useService(choose: Choose, options: Partial<S3Options> = {}): Promise<void> {
  const { endpoint, stop } = await startFaultProxy(s3.endpoint, choose);
  const path = randomUUID();
  const store = new S3Store({ bucket, path, endpoint, credentials: { ...s3Keys }, ...options });
  onTestFinished(() => (store.close(), stop()));
  bed.store = store;
}

/** Parts of 1.6 MB, all in files that are too small to be blobs. */
async function addSmallFiles(from: number, parts: number): Promise<void> {
  const columns = [...'abcdefgh'];
  await bed.execute(
    `CREATE TABLE IF NOT EXISTS db.small (${columns.map((name) => `${name} UInt64`).join(', ')})
     ENGINE = MergeTree ORDER BY () ${UNMERGED}, min_bytes_for_wide_part = 0`,
    ...Array.from(
      { length: parts },
      (_, part) =>
        `INSERT INTO db.small SELECT ${columns.map((name) => `cityHash64(number, '${name}')`).join(', ')}
         FROM numbers(${(from + part) * 25_000}, 25000)`,
    ),
  );
}

/** A blob that takes three requests, others that take one, and an archive that is long enough to be extended. */
async function addTables(): Promise<void> {
  await bed.execute(
    'CREATE TABLE db.large (noise UInt64) ENGINE = MergeTree ORDER BY ()',
    'INSERT INTO db.large SELECT cityHash64(number) FROM numbers(2200000) SETTINGS min_insert_block_size_rows = 3000000',
  );
  await bed.addWideTable('gone');
  await addSmallFiles(0, 6);
}

function everyOther(fault: Fault, applies: (request: IncomingMessage) => unknown = () => true): Choose {
  const counts = new Map<string, number>();
  return (request) => {
    const name = `${request.method} ${request.url}`;
    counts.set(name, (counts.get(name) ?? 0) + 1);
    return counts.get(name)! % 2 === 1 && applies(request) ? fault : undefined;
  };
}

function refusing(applies: (request: IncomingMessage) => unknown): Choose {
  return (request) => (applies(request) ? 'not implemented' : undefined);
}

/** Refuses to complete an upload unless all parts but the last are of one size, and the last is no larger. */
function equalPartsOnly(): Choose {
  const uploads = new Map<string, number[]>();
  return ({ method, url = '', headers }) => {
    const query = new URLSearchParams(url.split('?')[1]);
    const id = query.get('uploadId');
    if (id === null) return undefined;
    const sizes = uploads.get(id) ?? [];
    uploads.set(id, sizes);
    if (method === 'PUT') {
      const [, first, last] = /(\d+)-(\d+)/.exec(`${headers['x-amz-copy-source-range']}`) ?? [];
      sizes[Number(query.get('partNumber')) - 1] = last ? +last - +first! + 1 : +headers['content-length']!;
    }
    const isEqual = new Set(sizes.slice(0, -1)).size <= 1 && sizes.at(-1)! <= sizes[0]!;
    return method === 'POST' && !isEqual ? 'invalid part' : undefined;
  };
}

const isRead = ({ method }: IncomingMessage) => method === 'GET' || method === 'HEAD';
const isData = ({ url = '' }: IncomingMessage) => /\/blob\/|\.zstd/.test(url) && url.includes('GetObject');

const services: { that: string; choose: Choose; options?: Partial<S3Options>; resends?: boolean }[] = [
  { that: 'has no fault', choose: () => undefined },
  {
    that: 'encrypts',
    choose: () => undefined,
    options: { encryption: 'AES256', storageClass: 'STANDARD_IA' },
  },
  {
    that: 'rejects CRC32 headers and trailers',
    choose: refusing(({ headers }) => Object.keys(headers).some((name) => /checksum|trailer/.test(name))),
  },
  { that: 'lacks batch delete', choose: refusing(({ url }) => url?.includes('?delete')) },
  { that: 'cannot copy', choose: refusing(({ headers }) => headers['x-amz-copy-source']), resends: true },
  { that: 'wants equal part sizes', choose: equalPartsOnly(), resends: true },
  { that: 'answers 503', choose: everyOther('busy') },
  { that: 'cuts bodies short', choose: everyOther('cut', isData) },
  {
    that: 'loses its answers to writes',
    choose: everyOther('lost', (request) => !isRead(request)),
    resends: true,
  },
];

test.each(services)(
  'two backups, a delete, a prune and a restore work on a service that $that',
  async ({ that, choose, options, resends = false }) => {
    let faults = 0;
    await useService((request) => {
      const fault = choose(request);
      if (fault) faults++;
      return fault;
    }, options);
    await addTables();
    await bed.create('first');
    await bed.execute('DROP TABLE db.gone SYNC');
    await addSmallFiles(6, 7);
    const before = await bed.contents();
    const { uploadedBytes, uploadedBlobs } = await bed.create('second');
    // The seven new parts are 11 MiB, and all thirteen are 20.
    expect([uploadedBytes > 12 * MiB, uploadedBlobs]).toEqual([resends, 0]);

    const job = bed.run('first');
    await deleteBackup(job.repository, 'first', job);
    expect(await prune(job.repository, { ...job, graceMs: -5000 })).toMatchObject({ deletedBlobs: 2 });
    await bed.dropEverything();
    await bed.restore('second');
    expect(await bed.contents()).toEqual(before);
    await bed.expectSound();
    expect(await bed.keys()).toEqual(
      [/^blob\//, ...Array(5).fill(/^metadata\/second\//)].map((key) => expect.stringMatching(key)),
    );
    expect(await collect(bed.store.listUnfinished('cas'))).toEqual([]);
    expect(faults > 0).toBe(!/no fault|encrypts/.test(that));
  },
);

test.each(['if-none-match', 'if-match'])(
  'a service that ignores %s is refused, with nothing left in it or on the server',
  async (header) => {
    await useService(({ headers }) => (headers[header] ? 'unconditional' : undefined));
    await bed.addWideTable();
    await expect(bed.create('b')).rejects.toThrow('ignores or refuses conditional writes');
    expect(await bed.keys()).toEqual([]);
    await bed.expectSound();
  },
);

test.each<Fault>(['empty', 'unframed'])(
  'a blob whose body is always %s never replaces a table',
  async (fault) => {
    let isFaulty = false;
    await useService(
      (request) => (isFaulty && isData(request) && request.url?.includes('/blob/') ? fault : undefined),
      {
        retryForMs: 1000,
      },
    );
    await bed.addWideTable('wide', 500_000);
    await bed.create('b');
    // No live file can stand in for a blob after this.
    await bed.execute('INSERT INTO db.wide VALUES (1, 2, 3)', 'OPTIMIZE TABLE db.wide FINAL');
    const before = await bed.contents();
    isFaulty = true;
    await expect(bed.restore('b', { rm: true })).rejects.toMatchObject({ retryable: true });
    expect(await bed.contents()).toEqual(before);
    await bed.expectSound();
  },
);

test.each([true, false])(
  'a blob in the class GLACIER counts only if it can be read (%s)',
  async (isReadable) => {
    const archived = new Set<string>();
    await useService(({ method, url = '' }) => {
      const key = /blob\/\w+\/\w+/.exec(url)?.[0] ?? '';
      if (method === 'PUT') archived.delete(key);
      if (!archived.has(key)) return undefined;
      return method === 'GET' && !isReadable ? 'archived' : 'glacier';
    });
    await bed.addWideTable();
    await bed.create('b');
    archived.add((await bed.keys('blob'))[0]!);
    const job = bed.run('b');
    const problem = { table: 'wide', file: 'noise.bin', message: expect.stringContaining('is archived') };
    for (const deep of [false, true])
      expect((await verifyBackup(job.repository, 'b', { ...job, deep })).problems).toMatchObject(
        isReadable ? [] : [problem],
      );
    expect(await bed.create('next')).toMatchObject({ uploadedBlobs: isReadable ? 0 : 1 });
    await bed.restore('b', { rm: true });
    await bed.expectSound();
  },
);
