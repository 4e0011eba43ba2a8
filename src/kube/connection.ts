// Finds the API server and the credentials for it, in the pod's service account or in a kubeconfig.
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import https from 'node:https';
import { createSecureContext } from 'node:tls';

/** Where the API server is, and how to authenticate to it. */
export interface Connection {
  server: string;
  namespace: string;
  /** Agent and headers for the next request. Credentials rotate, so it is asked each time. */
  requestOptions(): Promise<https.RequestOptions>;
}

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';
const CREDENTIALS_MAX_AGE_MS = 60_000;

export async function loadConnection(context?: string): Promise<Connection> {
  const inCluster = process.env.KUBERNETES_SERVICE_HOST && existsSync(`${SERVICE_ACCOUNT}/token`);
  return inCluster && !process.env.KUBECONFIG && !context ? fromServiceAccount() : fromKubeconfig(context);
}

async function fromServiceAccount(): Promise<Connection> {
  const { KUBERNETES_SERVICE_HOST: host = '', KUBERNETES_SERVICE_PORT: port = '443' } = process.env;
  const secureContext = createSecureContext({ ca: await readFile(`${SERVICE_ACCOUNT}/ca.crt`) });
  const agent = new https.Agent({ keepAlive: true, secureContext });
  return {
    server: `https://${host.includes(':') ? `[${host}]` : host}:${port}`,
    namespace: await readFile(`${SERVICE_ACCOUNT}/namespace`, 'utf8'),
    requestOptions: refreshing(async () => ({
      agent,
      headers: { authorization: `Bearer ${await readFile(`${SERVICE_ACCOUNT}/token`, 'utf8')}` },
    })),
  };
}

async function fromKubeconfig(context?: string): Promise<Connection> {
  // Loaded only here: the library's generated models cost more memory than the rest of the operator.
  const { KubeConfig } = await import('@kubernetes/client-node');
  const config = new KubeConfig();
  const home = `${process.env.HOME}/.kube/config`;
  if (!process.env.KUBECONFIG && !existsSync(home)) {
    throw new Error(`no cluster to talk to: set KUBECONFIG, or write ${home}`);
  }
  config.loadFromDefault();
  if (context) config.setCurrentContext(context);
  const current = config.getContextObject(config.getCurrentContext());
  const cluster = current && config.getCurrentCluster();
  if (!cluster) throw new Error(`the kubeconfig has no context "${config.getCurrentContext()}"`);
  return {
    server: cluster.server.replace(/\/$/, ''),
    namespace: current.namespace ?? 'default',
    requestOptions: refreshing(async () => {
      const options: https.RequestOptions = {};
      await config.applyToHTTPSOptions(options);
      Object.assign(options.agent as https.Agent, { keepAlive: true });
      return options;
    }),
  };
}

function refreshing<Value>(load: () => Promise<Value>): () => Promise<Value> {
  let cached: { value: Value; at: number } | undefined;
  return async () => {
    if (!cached || Date.now() - cached.at > CREDENTIALS_MAX_AGE_MS)
      cached = { value: await load(), at: Date.now() };
    return cached.value;
  };
}
