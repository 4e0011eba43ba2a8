// The operator's HTTP port, on caches that are filled by hand and point at servers on loopback.
import { serveEndpoints } from '../../../src/controllers/endpoints.ts';
import { WorkQueue } from '../../../src/kube/queue.ts';
import { ClusterCache } from '../../../src/reconcile/cluster-cache.ts';
import { LABEL } from '../../../src/render/objects/labels.ts';
import { DEFAULT_SETTINGS } from '../../../src/render/operator-settings.ts';
import { parseSeries } from '../../bed/prometheus.ts';

export const PASSWORD = 'the-operator-password';
export const OPERATOR_USER = {
  'users.d/operator.xml': `<clickhouse><users><${DEFAULT_SETTINGS.operatorUser}>
    <password>${PASSWORD}</password><networks><ip>::/0</ip></networks><profile>default</profile><quota>default</quota>
  </${DEFAULT_SETTINGS.operatorUser}></users></clickhouse>`,
};

export async function startOperator() {
  const cache = new ClusterCache(undefined);
  const state = { leading: true, logged: [] };
  const record = (fields) => state.logged.push(fields);
  const worker = (key) => (key === 'bad' ? Promise.reject(new Error('refused')) : Promise.resolve());
  const queue = new WorkQueue(worker, { name: 'ClickHouseBackup', concurrency: 1, onError() {} });
  const inputs = { operator: DEFAULT_SETTINGS, templates: [] };
  const server = await serveEndpoints({
    address: '127.0.0.1',
    port: 0,
    isReady: () => true,
    metrics: {
      cache,
      version: '1.2.3',
      queues: [queue],
      log: { debug: record, warn: record },
      inputs: () => inputs,
      isLeading: () => state.leading,
      watches: (namespace) => namespace !== 'unwatched',
    },
  });
  const address = `127.0.0.1:${server.address().port}`;

  let version = 0;
  function put(store, name, fields, metadata = {}) {
    const own = { namespace: 'prod', name, uid: name, generation: 1, resourceVersion: String(++version) };
    const item = { ...cache[store].kind, plural: undefined, ...fields, metadata: { ...own, ...metadata } };
    cache[store].put(item);
    return () => cache[store].remove(item);
  }

  /** An installation with a host on each port. Returns what removes it. */
  function install(name, ports, { password = PASSWORD, ...fields } = {}) {
    const labels = { [LABEL.installation]: name };
    const keys = ['operator-password', 'backup-password', 'seed'];
    const data = Object.fromEntries(keys.map((key) => [key, Buffer.from(password).toString('base64')]));
    put('secrets', `chi-${name}-credentials`, { data }, { labels });
    ports.forEach((containerPort, index) => {
      const host = `chi-${name}-c-0-${index}`;
      const spec = { containers: [{ name: 'clickhouse', ports: [{ name: 'http', containerPort }] }] };
      put('statefulSets', host, { spec: { replicas: 1, serviceName: host, template: { spec } } }, { labels });
      put('pods', `${host}-0`, { spec, status: { phase: 'Running', podIP: '127.0.0.1' } }, { labels });
    });
    return put('installations', name, { spec: {}, ...fields });
  }

  async function scrape(seconds = 60) {
    const headers = { 'x-prometheus-scrape-timeout-seconds': String(seconds) };
    const text = await (await fetch(`http://${address}/metrics`, { headers })).text();
    return { text, series: parseSeries(text) };
  }

  return { address, state, queue, put, install, scrape, stop: () => queue.stop().then(() => server.close()) };
}

/** A status whose conditions give this reason. */
export function standing(reason, fields = {}, also = undefined) {
  const condition = (type, status) => ({ type, status, reason, message: '', observedGeneration: 1 });
  return {
    conditions: also ? [condition('Ready', 'False'), condition(also, 'True')] : [condition('Ready', 'True')],
    ...fields,
  };
}
