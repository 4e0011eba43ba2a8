import fc from 'fast-check';
import { expect, test } from 'vitest';
import { issueCertificate } from '../bed/certificates.ts';
import { BUSYBOX_IMAGE, CLICKHOUSE_IMAGE, createBucket, S3_ENDPOINT, s3Keys } from '../bed/cluster.ts';
import { waitFor } from '../bed/wait.ts';
import { chi as installationOf } from '../render/fixture.ts';
import { passwords, placements } from '../render/passwords.ts';
import { fromSecret, granuleResource, installation, secret } from './manifests.ts';
import { queryAt, queryOverTls, Sandbox } from './sandbox.ts';

const box = new Sandbox('security', {
  values: { configuration: { clickhouse: { image: CLICKHOUSE_IMAGE } }, logLevel: 'debug' },
});
const inPod = (host, ...args) => box.kubectl('exec', `${host}-0`, '--', 'clickhouse-client', ...args);

/** Everything that someone who may not read Secrets can see, less the manifests themselves. */
async function visible(): Promise<string> {
  const objects = await Promise.all(['cm', 'sts', 'pod', 'svc', 'event'].map((kind) => box.list(kind)));
  const statuses = (await box.list('chi')).map(({ status }) => status);
  return JSON.stringify([objects, statuses]) + (await box.operatorLog());
}

test.concurrent(
  'with a password on `default` and an auto secret, a query crosses shards, and a stranger is refused',
  async () => {
    const password = 'default-a&b<c>';
    const chi = installation('signed', { shards: 2 });
    // Granule's own pod, in a namespace that enforces `restricted`.
    delete chi.spec.defaults.templates.podTemplate;
    chi.spec.configuration.users['default/password'] = password;
    chi.spec.configuration.settings['named_collections/lake/password'] = 'setting-a&b<c>';
    chi.spec.configuration.clusters[0].secret = { auto: 'true' };
    const { securityContext, containers } = chi.spec.templates.podTemplates[0].spec;
    const idle = { ...containers[0], image: BUSYBOX_IMAGE, command: ['sleep', '600'] };
    const spec = { securityContext, containers: [idle], terminationGracePeriodSeconds: 0 };
    await box.apply({ apiVersion: 'v1', kind: 'Pod', metadata: { name: 'stranger' }, spec });
    await box.apply(chi);
    await box.reaches('chi/signed', 'Ready');

    const hosts = ['chi-signed-c-0-0', 'chi-signed-c-1-0'];
    const asDefault = (query, ...flags) => inPod(hosts[0], `--password=${password}`, '-q', query, ...flags);
    for (const [shard, host] of hosts.entries())
      await box.sql(host, `CREATE TABLE t ENGINE = MergeTree ORDER BY n AS SELECT ${10 ** shard} AS n`);
    await box.sql(hosts[0], 'CREATE TABLE d AS t ENGINE = Distributed(c, default, t)');
    expect(await asDefault('SELECT sum(n), uniq(_shard_num) FROM d')).toBe('11\t2');
    await expect(inPod(hosts[0], '-q', 'SELECT 1')).rejects.toThrow('Authentication failed');

    const address = (await box.get(`pod/${hosts[1]}-0`)).status.podIP;
    const ask = (pod, user, secretText) => {
      const header = `Authorization: Basic ${Buffer.from(`${user}:${secretText}`).toString('base64')}`;
      return box.kubectl(
        'exec',
        pod,
        '--',
        'wget',
        '-qO-',
        '--header',
        header,
        `http://${address}:8123/?query=SELECT+1`,
      );
    };
    const refused = (...args) =>
      waitFor('a refusal', () =>
        ask(...args).then(
          () => 'let in',
          (error) => / 40[13] /.test(error.message) && 'refused',
        ),
      );
    expect(await waitFor('a peer to be let in', () => ask(`${hosts[0]}-0`, 'default', password))).toBe('1');
    expect(await waitFor('an open user to be let in', () => ask('stranger', 'test', 'test-password'))).toBe(
      '1',
    );
    expect(await refused('stranger', 'default', password)).toBe('refused');
    const operatorPassword = atob((await box.get('secret/chi-signed-credentials')).data['operator-password']);
    expect(await refused('stranger', 'clickhouse_operator', operatorPassword)).toBe('refused');

    await box.kubectl('delete', 'pod', `${hosts[0]}-0`);
    await waitFor("the new pod's address to be allowed, and no other", async () => {
      const users = atob(
        (await box.get('secret/chi-signed-common-usersd')).data['chop-generated-z-access.xml'],
      );
      const pods = await box.list('pod', 'clickhouse.altinity.com/chi=signed');
      const allowed = [.../<default>[^]*<\/default>/.exec(users)[0].matchAll(/<ip>(.*)</g)].map(
        ([, ip]) => ip,
      );
      expect(pods).toHaveLength(2);
      expect(allowed.sort()).toEqual(['::1', '127.0.0.1', ...pods.map(({ status }) => status.podIP)].sort());
      return true;
    });

    const shared = atob((await box.get('secret/signed-c-auto-secret')).data.secret);
    const seen = await visible();
    for (const text of ['default-a', 'setting-a', operatorPassword, shared]) expect(seen).not.toContain(text);
    await box.kubectl('delete', 'chi/signed', '--wait=false');
  },
);

test.concurrent(
  'a TLS-only installation is Ready and backed up, but only under the CA that signed it',
  async () => {
    const names = `*.${box.namespace}.svc.cluster.local`;
    const chi = installation('tls');
    chi.metadata.annotations = { 'clickhouse.granule.dev/ca-secret': 'authority' };
    Object.assign(chi.spec.configuration.clusters[0], { secure: 'yes', insecure: 'no' });
    const issued = await issueCertificate(names);
    chi.spec.configuration.files = { 'tls.crt': fromSecret('tls', 'tls.crt'), 'tls.key': issued['tls.key'] };
    Object.assign(chi.spec.configuration.settings, {
      'openSSL/server/certificateFile': '/etc/clickhouse-server/secrets.d/tls.crt/tls/tls.crt',
      'openSSL/server/privateKeyFile': '/etc/clickhouse-server/config.d/tls.key',
    });
    const other = await issueCertificate(names);
    await box.apply(secret('tls', issued), secret('authority', { 'ca.crt': other['ca.crt'] }), chi);
    await waitFor(
      'the certificate to be refused',
      async () => {
        expect(await box.condition('chi/tls')).toMatchObject({
          status: 'False',
          message: expect.stringMatching(/certificate/),
        });
        return true;
      },
      { timeoutMs: 90_000 },
    );

    await box.apply(secret('authority', { 'ca.crt': issued['ca.crt'] }));
    await box.reaches('chi/tls', 'Ready');
    expect((await box.get('svc/clickhouse-tls')).spec.ports.map(({ port }) => port).sort()).toEqual([
      8443, 9440,
    ]);
    const { podIP } = (await box.get('pod/chi-tls-c-0-0-0')).status;
    await expect(queryAt(podIP, 'SELECT 1')).rejects.toMatchObject({
      cause: { code: 'ECONNREFUSED' },
    });
    expect(await visible()).not.toContain(issued['tls.key'].split('\n')[1]);

    const create = 'CREATE TABLE t ENGINE = MergeTree ORDER BY n AS SELECT number AS n FROM numbers(7)';
    await queryOverTls(podIP, create, {
      ca: issued['ca.crt'],
      servername: names.replace('*', 'chi-tls-c-0-0'),
    });
    await createBucket('backups');
    const s3 = { bucket: 'backups', path: box.namespace, endpoint: S3_ENDPOINT, credentialsSecret: 'keys' };
    await box.apply(
      secret('keys', {
        AWS_ACCESS_KEY_ID: s3Keys.accessKeyId,
        AWS_SECRET_ACCESS_KEY: s3Keys.secretAccessKey,
      }),
      granuleResource('ClickHouseBackup', 'over-tls', { installation: 'tls', storage: { s3 } }),
    );
    await box.reaches('chb/over-tls', 'Completed');
    expect((await box.get('chb/over-tls')).status.rows).toBe(7);
  },
);

test.concurrent(
  'a password that is changed in its Secret works within 15 seconds, with no restart',
  async () => {
    const chi = installation('rotated');
    Object.assign(chi.spec.configuration.users, {
      'app/password': fromSecret('app', 'password'),
      'app/networks/ip': '::/0',
    });
    await box.apply(secret('app', { password: 'first' }));
    await box.applyReady(chi);
    const signIn = (password) => box.sql('chi-rotated-c-0-0', 'SELECT 1', { user: 'app', password });
    const process = async () =>
      (await box.get('pod/chi-rotated-c-0-0-0')).status.containerStatuses[0].containerID;
    expect(await signIn('first')).toBe('1');
    const before = await process();

    await box.apply(secret('app', { password: 'a&b<c>' }));
    await waitFor('the new password', () => signIn('a&b<c>'), { timeoutMs: 15_000, intervalMs: 250 });
    await expect(signIn('first')).rejects.toThrow(/Authentication failed/);
    expect(await process()).toBe(before);
  },
);

test('wherever a password is put, rightly or not, it reaches no ConfigMap, status, Event or log', async () => {
  const samples = fc
    .sample(passwords, { seed: 20, numRuns: 2 })
    .map((given, i) => placements(given, `leak${i}`));
  const installations = samples.flatMap(({ configurations }, i) =>
    configurations.map((configuration, place) =>
      installationOf({ stop: 'yes', configuration }, { name: `leak${i}-${place}` }),
    ),
  );
  await box.apply(...samples.map(({ stored }) => stored), ...installations);
  const reasons = await waitFor(
    'each installation to be stopped or refused',
    async () => {
      const all = await Promise.all(
        installations.map(({ metadata }) => box.condition(`chi/${metadata.name}`)),
      );
      const found = all.map((condition) => condition?.reason);
      return found.every((reason) => /Stopped|InvalidSpec|SecretMissing/.test(reason)) && found;
    },
    { timeoutMs: 120_000, intervalMs: 1000 },
  );
  expect(new Set(reasons).size).toBe(3);
  const seen = await visible();
  expect(seen).toContain('expected 64 hexadecimal digits');
  for (const trace of samples.flatMap(({ traces }) => traces))
    expect(seen.includes(trace), trace).toBe(false);
});
