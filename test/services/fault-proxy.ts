import { once } from 'node:events';
import {
  createServer,
  request,
  type IncomingMessage,
  type RequestListener,
  type ServerResponse,
} from 'node:http';
import { createServer as createTlsServer, type ServerOptions } from 'node:https';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { S3Store } from '../../src/storage/s3/store.ts';
import { s3Keys } from '../bed/s3.ts';

/** The proxy answers these itself. */
const ANSWERS = {
  busy: [503, '<Error><Code>SlowDown</Code></Error>'],
  'not implemented': [501, '<Error><Code>NotImplemented</Code></Error>'],
  'invalid part': [400, '<Error><Code>InvalidPart</Code></Error>'],
  archived: [403, '<Error><Code>InvalidObjectState</Code></Error>'],
  blank: [200, ''],
} as const;

/**
 * `down` hangs up at once, and `lost` once the service has acted. `cut` and `stall` send only a body's first chunk,
 * `unframed` too but with no length, and `empty` none. `unconditional` makes a PUT whatever its conditions say.
 * `garbled` changes a bit of the request's body, and `unconfirmed` takes the checksum out of the answer.
 * `glacier` puts that storage class into it.
 */
export type Fault =
  | keyof typeof ANSWERS
  | 'down'
  | 'lost'
  | 'cut'
  | 'stall'
  | 'unframed'
  | 'empty'
  | 'unconditional'
  | 'garbled'
  | 'unconfirmed'
  | 'glacier';

/** A proxy on loopback that asks `choose` what to do to each request. */
export async function startFaultProxy(
  target: string,
  choose: (request: IncomingMessage) => Fault | undefined,
  tls?: ServerOptions,
): Promise<{ endpoint: string; stop(): void }> {
  const listener: RequestListener = (incoming, outgoing) => {
    const fault = choose(incoming);
    if (fault === 'down') return void outgoing.destroy();
    if (fault === 'unconditional') return void putAnyway(target, incoming, outgoing);
    if (fault !== undefined && fault in ANSWERS) {
      const [status, body] = ANSWERS[fault as keyof typeof ANSWERS];
      return void incoming.resume().on('end', () => outgoing.writeHead(status).end(body));
    }
    const { method, headers, url: path } = incoming;
    const upstream = request(target, { method, headers, path }, (answer) => relay(answer, outgoing, fault));
    if (fault === 'garbled') incoming.once('data', (chunk: Buffer) => (chunk[0]! ^= 1));
    incoming.pipe(upstream.on('error', () => outgoing.destroy()));
  };
  const server = (tls ? createTlsServer(tls, listener) : createServer(listener)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    endpoint: `${tls ? 'https://localhost' : 'http://127.0.0.1'}:${(server.address() as AddressInfo).port}`,
    stop: () => server.close().closeAllConnections(),
  };
}

function relay(answer: IncomingMessage, outgoing: ServerResponse, fault: Fault | undefined): void {
  if (fault === 'lost') return void outgoing.destroy();
  if (fault === 'unconfirmed') delete answer.headers['x-amz-checksum-crc32'];
  if (fault === 'glacier') answer.headers['x-amz-storage-class'] = 'GLACIER';
  if (fault !== 'unframed') outgoing.writeHead(answer.statusCode ?? 502, answer.headers);
  if ([undefined, 'garbled', 'unconfirmed', 'glacier'].includes(fault)) return void answer.pipe(outgoing);
  answer.once('data', (chunk: Buffer) => {
    answer.destroy();
    if (fault === 'unframed')
      outgoing.socket?.end(
        Buffer.concat([Buffer.from('HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n'), chunk]),
      );
    else outgoing.write(fault === 'empty' ? '' : chunk, () => fault !== 'stall' && outgoing.destroy());
  });
}

/** The conditions are signed, so the request is made anew. */
async function putAnyway(
  endpoint: string,
  incoming: IncomingMessage,
  outgoing: ServerResponse,
): Promise<void> {
  const [, bucket = '', ...key] = new URL(incoming.url ?? '', endpoint).pathname.split('/');
  const store = new S3Store({ bucket, path: '', endpoint, credentials: { ...s3Keys } });
  const etag = await store.put(key.join('/'), await buffer(incoming));
  outgoing.writeHead(200, { etag }).end();
  store.close();
}
