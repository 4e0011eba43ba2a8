// On a whole server, because the embedded one has no HTTPS port and does not survive HTTP at its native port.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { withServer } from '../../src/backup/connections.ts';
import { issueCertificate } from '../bed/certificates.ts';
import { startClickHouse, type ClickHouseServer } from '../bed/clickhouse.ts';
import { freePort } from '../bed/ports.ts';
import { defaultVersion } from '../bed/versions.ts';
import { granuleBackup } from '../engine/granule-cli.ts';

let scratch: string;
let server: ClickHouseServer;
const ports = { https: 0, native: 0, secureNative: 0 };

beforeAll(async () => {
  scratch = mkdtempSync(join(tmpdir(), 'granule-ports-'));
  for (const [name, text] of Object.entries(await issueCertificate('localhost')))
    writeFileSync(join(scratch, name), text);
  ports.https = await freePort();
  ports.secureNative = await freePort();
  server = await startClickHouse({
    version: defaultVersion === '26.7' ? '25.8' : defaultVersion,
    configFiles: {
      'config.d/tls.xml': `<clickhouse>
        <https_port>${ports.https}</https_port><tcp_port_secure>${ports.secureNative}</tcp_port_secure>
        <openSSL><server>
          <certificateFile>${scratch}/tls.crt</certificateFile><privateKeyFile>${scratch}/tls.key</privateKeyFile>
          <verificationMode>none</verificationMode>
        </server></openSSL>
      </clickhouse>`,
    },
  });
  ports.native = server.tcpPort;
});

afterAll(async () => {
  await server?.stop();
  rmSync(scratch, { recursive: true, force: true });
});

const failure = (url: string, account = {}) =>
  withServer({ url, ...account }, async () => 'connected').catch((error) => error);
const final = (text: string) => ({ message: expect.stringContaining(text), retryable: false });

test('a refused account names CLICKHOUSE_USER', async () => {
  expect(await failure(server.url, { username: 'nobody' })).toMatchObject(final('CLICKHOUSE_USER'));
});

test('https:// at an HTTP port exits with 1, and gives the right address', async () => {
  const args = ['create', 'b', '--repo', scratch, '--clickhouse', server.url.replace('http', 'https')];
  const { exitCode, stderr } = await granuleBackup(scratch, args);
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining(`not HTTPS; use ${server.url}`)]);
});

test('http:// at an HTTPS port is final, and gives the right address', async () => {
  const address = `127.0.0.1:${ports.https}`;
  expect(await failure(`http://${address}`)).toMatchObject(final(`use https://${address}`));
});

test.each([
  ['http', 'native'],
  ['https', 'native'],
  ['http', 'secureNative'],
  ['https', 'secureNative'],
])('%s:// at the %s port is final, and says which port it is', async (scheme, port) => {
  expect(await failure(`${scheme}://127.0.0.1:${ports[port]}`)).toMatchObject(
    final("ClickHouse's native port"),
  );
});

test('neither an unknown certificate nor a server that is down is blamed on the port', async () => {
  expect((await failure(`https://127.0.0.1:${ports.https}`)).message).toContain('certificate');
  expect(await failure(`https://127.0.0.1:${await freePort()}`)).toMatchObject({ retryable: true });
});
