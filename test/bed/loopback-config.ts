// The config files of a ClickHouse on loopback.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { bedDir } from './paths.ts';
import { freePort } from './ports.ts';
import type { ServerLayout } from './server.ts';

export const imageSource = (name: string) => readFileSync(join(bedDir, 'clickhouse-image', name), 'utf8');

/** The image's files, moved to this server's own ports and folders. Drop-ins of a test sort after ours. */
export async function stockConfig({ dataPath, httpPort, tcpPort }: ServerLayout) {
  return {
    'config.xml': imageSource('config.xml')
      .replaceAll('/var/lib/clickhouse/', `${dataPath}/`)
      .replace('<port>9000<', `<port>${tcpPort}<`),
    'users.xml': imageSource('users.xml'),
    'config.d/00-loopback.xml': `<clickhouse>
  <logger replace="1"><level>warning</level><console>1</console></logger>
  <listen_host>127.0.0.1</listen_host>
  <interserver_listen_host>127.0.0.1</interserver_listen_host>
  <interserver_http_host>127.0.0.1</interserver_http_host>
  <http_port>${httpPort}</http_port>
  <tcp_port>${tcpPort}</tcp_port>
  <interserver_http_port>${await freePort()}</interserver_http_port>
  <mysql_port remove="1"/>
  <postgresql_port remove="1"/>
  <shutdown_wait_unfinished>1</shutdown_wait_unfinished>
</clickhouse>`,
  };
}

/** For the embedded engine and for 18.16, which cannot take the stock files. */
export function minimalConfig(layout: ServerLayout, root: 'clickhouse' | 'yandex', settings = '') {
  return {
    'config.xml': `<${root}>
  <logger><level>warning</level><console>1</console></logger>
  <listen_host>127.0.0.1</listen_host>
  <http_port>${layout.httpPort}</http_port>
  <tcp_port>${layout.tcpPort}</tcp_port>
  <path>${layout.dataPath}/</path>
  <users_config>${layout.configDir}/users.xml</users_config>
  <default_profile>default</default_profile>
  ${settings}
</${root}>`,
    'users.xml': imageSource('users.xml').replaceAll('clickhouse>', `${root}>`),
  };
}
