import { randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, type IncomingMessage } from 'node:http';
import { connect, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { S3Client } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { Repository } from '../../src/backup/repository/repository.ts';
import { forEachConcurrently } from '../../src/concurrency/limiter.ts';
import { concatChunks, MiB, readWhole, sourceFromChunks } from '../../src/storage/bytes.ts';
import type { S3Options } from '../../src/storage/s3/options.ts';
import { S3Store } from '../../src/storage/s3/store.ts';
import { issueCertificate } from '../bed/certificates.ts';
import { s3Keys, startS3, type S3Server } from '../bed/s3.ts';
import { collect, storeConformance } from '../engine/store-conformance.ts';
import { before, Lab, newFolder } from '../repository/lab.ts';
import { startFaultProxy, type Fault } from './fault-proxy.ts';

const bucket = 'store';
let s3: S3Server;

beforeAll(async () => {
  s3 = await startS3();
  await s3.createBucket(bucket);
});
afterAll(() => s3?.stop());

function open(options: Partial<S3Options> = {}): S3Store {
  return new S3Store({
    bucket,
    path: randomUUID(),
    endpoint: s3.endpoint,
    credentials: { ...s3Keys },
    ...options,
  });
}

async function openFaulty(
  choose: (request: IncomingMessage) => Fault | undefined,
  options: Partial<S3Options> = {},
): Promise<S3Store> {
  const proxy = await startFaultProxy(s3.endpoint, choose);
  onTestFinished(proxy.stop);
  return open({ endpoint: proxy.endpoint, idleTimeoutMs: 2000, retryForMs: 1500, ...options });
}

describe('conformance', () => storeConformance(async () => open()));

test('a listing goes on past its first page', async () => {
  const store = open();
  const keys = Array.from({ length: 1005 }, (_, index) => `a/${String(index).padStart(4, '0')}`);
  await forEachConcurrently(keys, 16, new AbortController().signal, (key) => store.put(key, Buffer.alloc(1)));
  expect((await collect(store.list('a'))).map(({ key }) => key).sort()).toEqual(keys);
});

test('a 503 on each kind of request is retried', async () => {
  const seen = new Set<string>();
  const store = await openFaulty(({ method, url }) => {
    const request = `${method} ${url}`;
    return seen.has(request) ? undefined : (seen.add(request), 'busy');
  });
  const content = randomBytes(9 * MiB);
  await store.upload('k', sourceFromChunks([content].values()));
  expect(await store.stat('k')).toMatchObject({ size: content.length });
  expect((await readWhole(store, 'k'))?.equals(content)).toBe(true);
});

describe.each([false, true])('a read with isBulk %s', (isBulk) => {
  const read = (store: S3Store, key = 'k') => concatChunks(store.read(key, { isBulk }), 64 * MiB, key);

  test.each<Fault>(['cut', 'stall'])('is resumed after a %s', async (fault) => {
    const ranges: unknown[] = [];
    const store = await openFaulty(({ method, headers }) =>
      method === 'GET' && ranges.push(headers.range) === 1 ? fault : undefined,
    );
    const content = randomBytes(2 * MiB);
    await store.put('k', content);
    expect((await read(store)).equals(content)).toBe(true);
    expect(ranges).toHaveLength(2);
  });

  test.each<Fault>(['empty', 'unframed'])('never takes an %s body as whole', async (fault) => {
    const store = await openFaulty(({ method }) => (method === 'GET' ? fault : undefined));
    await store.put('k', randomBytes(2 * MiB));
    await expect(read(store)).rejects.toMatchObject({ kind: 'unavailable', retryable: true });
  });

  test.each(['http', 'https'])('over %s gives each byte to a slow reader', async (scheme) => {
    const files = scheme === 'https' ? await issueCertificate('localhost') : undefined;
    const sockets = new Set();
    const note = ({ method, socket }: IncomingMessage) => void (method === 'GET' && sockets.add(socket));
    const proxy = await startFaultProxy(
      s3.endpoint,
      note,
      files && { key: files['tls.key'], cert: files['tls.crt'] },
    );
    onTestFinished(proxy.stop);
    const store = open({ endpoint: proxy.endpoint, ca: files?.['ca.crt'] });
    for (const size of [5 * MiB + 1, 0, 1, MiB / 2, MiB / 2 - 300, 3 * MiB]) {
      const content = randomBytes(size);
      await store.put('a b+%ü', content);
      const copies: Buffer[] = [];
      for await (const chunk of store.read('a b+%ü', { isBulk })) {
        await sleep(2);
        copies.push(Buffer.from(chunk));
      }
      expect(Buffer.concat(copies).equals(content)).toBe(true);
    }
    if (isBulk) expect(sockets.size).toBe(1);
    await expect(read(store, 'none')).rejects.toMatchObject({ kind: 'not-found' });
    if (files) await expect(read(open({ endpoint: proxy.endpoint }))).rejects.toThrow('is not trusted');
  });

  test('that stalls ends with its signal', async () => {
    const store = await openFaulty(({ method }) => (method === 'GET' ? 'stall' : undefined), {
      idleTimeoutMs: 600_000,
    });
    await store.put('k', randomBytes(2 * MiB));
    await expect(collect(store.read('k', { isBulk, signal: AbortSignal.timeout(200) }))).rejects.toThrow(
      'timeout',
    );
  });
});

test('HTTPS_PROXY carries every request, unless NO_PROXY names the host', async () => {
  const files = await issueCertificate('localhost');
  const service = await startFaultProxy(s3.endpoint, () => undefined, {
    key: files['tls.key'],
    cert: files['tls.crt'],
  });
  let carried = 0;
  const tunnel = createServer().on('connect', (_, client) => {
    const upstream = connect(Number(new URL(service.endpoint).port), '127.0.0.1');
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    pipeline(
      client,
      upstream.on('data', (chunk) => (carried += chunk.length)),
      client,
      () => undefined,
    );
  });
  await once(tunnel.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => (vi.unstubAllEnvs(), service.stop(), void tunnel.close()));
  vi.stubEnv('https_proxy', `http://127.0.0.1:${(tunnel.address() as AddressInfo).port}`);
  const carriedWith = async (noProxy: string) => {
    vi.stubEnv('no_proxy', noProxy);
    carried = 0;
    const store = open({ endpoint: service.endpoint, ca: files['ca.crt'] });
    await store.put('k', randomBytes(MiB));
    expect(await concatChunks(store.read('k', { isBulk: true }), MiB, 'k')).toHaveLength(MiB);
    return carried;
  };
  expect(await carriedWith('host, .svc')).toBeGreaterThan(MiB);
  expect(await carriedWith('.svc, localhost')).toBe(0);
});

test.each([10, MiB, 9 * MiB])('a body of %i bytes that changes on its way is sent again', async (size) => {
  let puts = 0;
  const store = await openFaulty(({ method }) => (method === 'PUT' && ++puts === 2 ? 'garbled' : undefined));
  await store.put('first', Buffer.alloc(1));
  const content = randomBytes(size);
  await store.upload('k', sourceFromChunks([content].values()));
  expect((await readWhole(store, 'k'))?.equals(content)).toBe(true);
  expect(puts).toBe(size > 8 * MiB ? 4 : 3);
});

test('a body goes unsigned only while the service confirms its checksum', async () => {
  const unsigned: boolean[] = [];
  const store = await openFaulty(({ headers }) =>
    unsigned.push(headers['x-amz-content-sha256'] === 'UNSIGNED-PAYLOAD') > 2 ? 'unconfirmed' : undefined,
  );
  for (let count = 0; count < 4; count++) await store.put('k', Buffer.alloc(MiB));
  expect(unsigned).toEqual([false, true, true, false, false]);
});

describe('once the SDK has shown the address, a stat', () => {
  async function afterARead(fault?: Fault, options: Partial<S3Options> = {}) {
    const heads: IncomingMessage[] = [];
    const store = await openFaulty(
      (request) => (request.method === 'HEAD' && heads.push(request) === 1 ? fault : undefined),
      { path: `${randomUUID()}/ü +`, ...options },
    );
    await store.put('blob/ab', Buffer.from('three'));
    await readWhole(store, 'blob/ab');
    return { store, heads, bySdk: () => heads.map(({ headers }) => 'amz-sdk-request' in headers) };
  }

  test('goes past it, with the same result, unless the key needs escapes', async () => {
    const { store, bySdk } = await afterARead();
    await store.put('blob/a%b', Buffer.from('other'));
    const [listed] = (await collect(store.list('blob'))).filter(({ key }) => key === 'blob/ab');
    const found = await store.stat('blob/ab');
    expect(found.size).toBe(5);
    expect(Math.abs(found.modified - listed.modified)).toBeLessThan(1000);
    expect(await store.stat('blob/none')).toBeUndefined();
    expect((await store.stat('blob/a%b')).size).toBe(5);
    expect(bySdk()).toEqual([false, false, true]);
  });

  test.each(['busy', 'down', 'blank'] as const)(
    'is asked again by it after the fault "%s"',
    async (fault) => {
      const { store, bySdk } = await afterARead(fault);
      expect((await store.stat('blob/ab')).size).toBe(5);
      expect(bySdk()).toEqual([false, true]);
    },
  );

  test('is signed as the SDK would sign it, with a session token and in another region', async () => {
    const credentials = { ...s3Keys, sessionToken: 'to/ken+=' };
    const heads: IncomingMessage[] = [];
    const store = await openFaulty((request) => (request.method === 'HEAD' && heads.push(request), 'blank'), {
      credentials,
      region: 'eu-west-3',
    });
    await readWhole(store, 'a');
    await store.stat('a');
    const { authorization, connection, ...headers } = heads[0].headers;
    const signer = await new S3Client({ credentials, region: 'eu-west-3' }).config.signer();
    const signingDate = new Date(headers['x-amz-date'].replace(/(....)(..)(..T..)(..)/, '$1-$2-$3:$4:'));
    const signed = await signer.sign({ method: 'HEAD', path: heads[0].url, headers }, { signingDate });
    expect(headers).not.toHaveProperty('amz-sdk-request');
    expect(authorization).toBe(signed.headers.authorization);
  });
});

test('a multipart upload that fails is aborted', async () => {
  const store = await openFaulty(({ url }) => (url?.includes('partNumber=2') ? 'busy' : undefined));
  const upload = store.upload('a/k', sourceFromChunks([Buffer.alloc(17 * MiB)].values()));
  await expect(upload).rejects.toMatchObject({ kind: 'unavailable' });
  expect(await store.stat('a/k')).toBeUndefined();
  expect(await collect(store.listUnfinished('a'))).toEqual([]);
});

test('a conditional write whose answer is lost still counts as won', async () => {
  let requests = 0;
  const repository = new Repository(await openFaulty(() => (++requests === 1 ? 'lost' : undefined)), 'c');
  expect(await repository.putFirst('k', Buffer.from('mine'))).toBe(true);
  expect(await repository.putFirst('k', Buffer.from('theirs'))).toBe(false);
});

test('a listing with an empty body is never taken for an empty folder', async () => {
  const store = await openFaulty(() => 'blank', { retryForMs: 0 });
  await expect(collect(store.listPrefixes('a'))).rejects.toThrow('stopped before its end');
});

test('a signal ends the retries, with its reason', async () => {
  const stop = new AbortController();
  const store = await openFaulty(() => 'busy', {
    retryForMs: 3_600_000,
    onRetry: () => stop.abort(new Error('stopped')),
  });
  await expect(store.stat('k', { signal: stop.signal })).rejects.toThrow(/^stopped$/);
});

test('encryption goes with every object, and the storage class with data only', async () => {
  const seen: unknown[] = [];
  const store = await openFaulty(
    ({ headers }) => {
      if (!headers['x-amz-checksum-crc32'])
        seen.push(
          ['server-side-encryption', 'server-side-encryption-aws-kms-key-id', 'storage-class'].map(
            (name) => headers[`x-amz-${name}`],
          ),
        );
      return 'not implemented';
    },
    { kmsKeyId: 'key', storageClass: 'STANDARD_IA' },
  );
  const upload = (size: number) => store.upload('k', sourceFromChunks([Buffer.alloc(size)].values()));
  for (const write of [
    () => upload(1),
    () => upload(9 * MiB),
    () => store.copy('k', 'l'),
    () => store.put('k', Buffer.alloc(1)),
  ]) {
    await expect(write()).rejects.toMatchObject({ kind: 'refused' });
  }
  expect(seen).toEqual([...Array(3).fill(['aws:kms', 'key', 'STANDARD_IA']), ['aws:kms', 'key', undefined]]);
  expect(() => open({ storageClass: 'GLACIER' })).toThrow('cannot be read at once');
  expect(() => open({ kmsKeyId: 'key', encryption: 'AES256' })).toThrow('needs the encryption aws:kms');
});

test('a private CA is trusted only when it is named', async () => {
  const files = await issueCertificate('localhost');
  const proxy = await startFaultProxy(s3.endpoint, () => undefined, {
    key: files['tls.key'],
    cert: files['tls.crt'],
  });
  onTestFinished(proxy.stop);
  await expect(open({ endpoint: proxy.endpoint }).stat('k')).rejects.toMatchObject({
    message: expect.stringContaining('--s3-ca-file'),
    retryable: false,
  });
  const store = open({ endpoint: proxy.endpoint, ca: files['ca.crt'] });
  await store.put('k', Buffer.from('secret'));
  expect(`${await readWhole(store, 'k')}`).toBe('secret');
  expect(() => open({ ca: 'text' })).toThrow('no certificate');
});

test('takes credentials as EKS Pod Identity gives them, from a stand-in for its agent, and outlasts its outage', async () => {
  let isDown = true;
  const agent = createServer(({ headers }, response) => {
    if (isDown) return void response.writeHead(503).end();
    const keys = {
      AccessKeyId: 'from-the-agent',
      SecretAccessKey: 's',
      Token: headers.authorization,
      Expiration: '2999-01-01T00:00:00Z',
    };
    response.end(JSON.stringify(keys));
  }).listen(0, '127.0.0.1');
  await once(agent, 'listening');
  const home = newFolder();
  writeFileSync(join(home, 'token'), 'pod-token');
  for (const name of Object.keys(process.env))
    if (/^AWS_(?!EC2_METADATA_DISABLED)/.test(name)) vi.stubEnv(name, undefined);
  vi.stubEnv('HOME', home);
  vi.stubEnv(
    'AWS_CONTAINER_CREDENTIALS_FULL_URI',
    `http://127.0.0.1:${(agent.address() as AddressInfo).port}/`,
  );
  vi.stubEnv('AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE', join(home, 'token'));
  onTestFinished(() => (vi.unstubAllEnvs(), agent.close().closeAllConnections()));
  let signed: unknown;
  const store = await openFaulty(
    ({ headers }) => ((signed = [headers.authorization, headers['x-amz-security-token']]), 'not implemented'),
    { credentials: undefined, onRetry: (message) => (isDown = !message.includes('could not be fetched')) },
  );
  await expect(store.stat('k')).rejects.toThrow('501');
  expect(signed).toEqual([expect.stringContaining('Credential=from-the-agent/'), 'pod-token']);
});

test("a backup outlasts an outage in mid-upload that is longer than the marker's life", async () => {
  let downUntil = 0;
  const lab = new Lab(
    await openFaulty(() => (Date.now() < downUntil ? 'down' : undefined), { retryForMs: undefined }),
  );
  const store = before(
    lab.store,
    /upload blob/,
    () => (downUntil = Date.now() + Number(process.env.GRANULE_OUTAGE_MS ?? 3000)),
  );
  await lab.create('a', { t: [1, 2] }, { store, markerTtlMs: 2000 });
  expect(await lab.soundBackups()).toEqual(['a']);
});

test("a backup takes over a killed run's marker by the service's clock", async () => {
  const lab = new Lab(open());
  await lab.store.put('cas/c/inprogress/a.marker', Buffer.from('{"granule":{"ttl_ms":2000}}'));
  await lab.create('a', { t: [1] });
  expect([await lab.soundBackups(), await collect(lab.store.list('cas/c/inprogress'))]).toEqual([['a'], []]);
});
