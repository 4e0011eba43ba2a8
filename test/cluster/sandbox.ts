// Each test file gets a namespace that enforces `restricted`, with an operator of its own from the chart.
import { randomBytes } from 'node:crypto';
import { afterAll, afterEach, beforeAll } from 'vitest';
import { connect } from '../../src/clickhouse/client.ts';
import { CUSTOM_KINDS } from '../../src/crds/kinds.ts';
import { Api, ignoring } from '../../src/kube/api.ts';
import { loadConnection } from '../../src/kube/connection.ts';
import * as kinds from '../../src/kube/kinds.ts';
import { run } from '../bed/run.ts';
import { waitFor } from '../bed/wait.ts';
import { DEFAULT_CPU_REQUEST, TEST_USER } from './manifests.ts';
import { installOperator, operatorWrites } from './own-operator.ts';

const KINDS = {
  ...Object.fromEntries(CUSTOM_KINDS.map((kind) => [kind.shortName, kind])),
  pod: kinds.POD,
  sts: kinds.STATEFUL_SET,
  pvc: kinds.PVC,
  svc: kinds.SERVICE,
  cm: kinds.CONFIG_MAP,
  secret: kinds.SECRET,
  job: kinds.JOB,
  pdb: kinds.DISRUPTION_BUDGET,
  event: kinds.EVENT,
  lease: kinds.LEASE,
};

export interface SandboxOptions {
  /** Helm values on top of the sandbox's own; false for no operator. */
  values?: object | false;
  restricted?: boolean;
}

export class Sandbox {
  readonly namespace: string;
  api!: Api;

  constructor(name: string, { values = {}, restricted = true }: SandboxOptions = {}) {
    this.namespace = `${name}-${randomBytes(2).toString('hex')}`;
    beforeAll(async () => {
      this.api = new Api(await loadConnection(), 'test');
      const labels = restricted ? { 'pod-security.kubernetes.io/enforce': 'restricted' } : {};
      const namespace = { apiVersion: 'v1', kind: 'Namespace', metadata: { name: this.namespace, labels } };
      await this.apply(namespace, DEFAULT_CPU_REQUEST);
      if (values) await this.installOperator(values);
    });
    afterEach(async ({ task }) => {
      if (task.result?.state === 'fail') console.log(await this.describe());
    });
    afterAll(() => this.remove());
  }

  installOperator(values: object = {}): Promise<string> {
    return installOperator(this.namespace, values);
  }

  async kubectl(...args: string[]): Promise<string> {
    return (await run(['kubectl', '-n', this.namespace, ...args])).trim();
  }

  apply(...items: object[]): Promise<string> {
    const input = JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
    return run(['kubectl', '-n', this.namespace, 'apply', '-f', '-'], { input });
  }

  /** For `chi/name`, `pod/name` and the like. Undefined if it does not exist. */
  get(reference: string) {
    const [kind = '', name] = reference.split('/');
    return ignoring([404], this.api.json({ kind: KINDS[kind], namespace: this.namespace, name }));
  }

  async list(kind: string, labelSelector?: string) {
    return (await this.api.json({ kind: KINDS[kind], namespace: this.namespace, query: { labelSelector } }))
      .items;
  }

  /** The Ready or Idle condition, if it describes the present generation. */
  async condition(reference: string) {
    const { metadata, status } = await this.get(reference);
    return status?.conditions?.find(
      ({ type, observedGeneration }) =>
        /^(Ready|Idle)$/.test(type) && observedGeneration === metadata.generation,
    );
  }

  /** Waits for the Ready condition to give `reason`, and a message that matches. */
  reaches(reference: string, reason: string, { message = /./, timeoutMs = 240_000, never = [] } = {}) {
    let condition;
    const hopeless = () => (never.includes(condition?.reason) ? condition.message : undefined);
    const probe = async () => {
      condition = await this.condition(reference);
      if (condition?.reason === reason && message.test(condition.message)) return condition;
      throw new Error(`it is ${condition?.reason}: ${condition?.message}`);
    };
    return waitFor(`${reference} to be ${reason}`, probe, { timeoutMs, intervalMs: 250, hopeless });
  }

  async applyReady(installation: { metadata: { name: string } }): Promise<void> {
    await this.apply(installation);
    await this.reaches(`chi/${installation.metadata.name}`, 'Ready');
  }

  gone(reference: string) {
    return waitFor(`${reference} to go`, async () => !(await this.get(reference)), { intervalMs: 250 });
  }

  /** Runs a statement on a host, such as `chi-x-c-0-0`, from outside any pod. */
  async sql(host: string, query: string, credentials = TEST_USER): Promise<string> {
    const { podIP } = (await this.get(`pod/${host}-0`)).status;
    return queryAt(podIP, query, credentials);
  }

  operatorWrites(since: Date): string[] {
    return operatorWrites(this.namespace, since).map(({ request }) => request);
  }

  operatorLog(): Promise<string> {
    return this.kubectl('logs', '-l', 'app.kubernetes.io/name=granule', '--tail=2000');
  }

  private async describe(): Promise<string> {
    const objects = await this.kubectl('get', 'chi,chb,chr,pods,pvc', '-o', 'wide').catch(String);
    return `${objects}\n${(await this.operatorLog().catch(String)).split('\n').slice(-40).join('\n')}`;
  }

  // The operator goes with the namespace, so nobody would be left to take its finalizers off.
  private async remove(): Promise<void> {
    await this.kubectl('delete', 'deployment', 'granule', '--ignore-not-found', '--cascade=foreground');
    for (const kind of ['chi', 'chb']) {
      for (const { metadata } of await this.list(kind)) {
        if (metadata.finalizers)
          await this.kubectl(
            'patch',
            kind,
            metadata.name,
            '--type=merge',
            '-p',
            '{"metadata":{"finalizers":null}}',
          );
      }
    }
    await this.kubectl('delete', 'sts,jobs', '--all', '--wait=false');
    await this.kubectl('delete', 'namespace', this.namespace, '--wait=false', '--ignore-not-found');
  }
}

export async function queryAt(
  address: string,
  query: string,
  { user, password } = TEST_USER,
): Promise<string> {
  const response = await fetch(`http://${address}:8123/?wait_end_of_query=1`, {
    method: 'POST',
    body: query,
    headers: {
      authorization: `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`,
      connection: 'close',
    },
    signal: AbortSignal.timeout(60_000),
  });
  const text = (await response.text()).trimEnd();
  if (!response.ok) throw new Error(text);
  return text;
}

export async function queryOverTls(address: string, statement: string, { ca, servername }): Promise<void> {
  const { user: username, password } = TEST_USER;
  const sql = connect({ url: `https://${address}:8443`, username, password, ca, servername });
  await sql.command(statement).finally(() => sql.close());
}
