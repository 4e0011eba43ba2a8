// Diagnoses a ClickHouse URL with the wrong scheme or port. A wrong scheme or port looks like a server that is down,
// but no retry will fix it.
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';

const PING_TIMEOUT_MS = 2000;
const NATIVE_PORT = /Port \d+ is for clickhouse-client/;

/** After a failed connection: what is wrong with the URL, if its port answers in another protocol. */
export async function explainWrongPort(address: string): Promise<string | undefined> {
  const url = new URL(address);
  const port = url.port || (url.protocol === 'https:' ? '443' : '80');
  const other = url.protocol === 'https:' ? 'http:' : 'https:';
  const origin = (protocol: string): string => `${protocol}//${url.hostname}:${port}`;
  const [same, swapped] = await Promise.all([ping(origin(url.protocol)), ping(origin(other))]);
  if (NATIVE_PORT.test(same + swapped))
    return `${url.origin} is ClickHouse's native port; give its HTTP port, which is usually 8123, or 8443 with https://`;
  if (swapped.trim() !== 'Ok.' || same.trim() === 'Ok.') return undefined;
  const speaks = other === 'http:' ? 'plain HTTP, not HTTPS' : 'HTTPS, not plain HTTP';
  return `port ${port} of ${url.hostname} speaks ${speaks}; use ${origin(other)}`;
}

/** The answer to `/ping`, or nothing. It sends no credentials, so the certificate need not be trusted. */
function ping(origin: string): Promise<string> {
  const { get } = origin.startsWith('https:') ? https : http;
  const options = { agent: false, rejectUnauthorized: false, signal: AbortSignal.timeout(PING_TIMEOUT_MS) };
  return new Promise<string>((resolve, reject) => {
    get(`${origin}/ping`, options, (response) => resolve(text(response))).on('error', reject);
  }).catch(() => '');
}
