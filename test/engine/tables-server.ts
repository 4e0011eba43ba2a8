import { mkdirSync } from 'node:fs';
import { startClickHouse, type ClickHouseServer } from '../bed/clickhouse.ts';

/** With the disks, the cluster and the accounts that the suites in `tables/` use. */
export function startTablesServer(scratch: string): Promise<ClickHouseServer> {
  mkdirSync(`${scratch}/cold`);
  return startClickHouse({
    configFiles: {
      'config.d/tables.xml': `<clickhouse>
        <remote_servers><far><shard><replica><host>127.0.0.1</host><port>1</port></replica></shard></far></remote_servers>
        <storage_configuration>
          <disks>
            <cold><path>${scratch}/cold/</path></cold>
            <secret><type>encrypted</type><disk>cold</disk><path>secret/</path><key>0123456789abcdef</key></secret>
            <objects><type>object_storage</type><object_storage_type>local</object_storage_type><path>${scratch}/objects/</path></objects>
          </disks>
          <policies><tiered><volumes>
            <hot><disk>default</disk></hot><cold><disk>cold</disk></cold>
          </volumes></tiered></policies>
        </storage_configuration>
      </clickhouse>`,
      'users.d/tables.xml': `<clickhouse>
      <profiles><default>
        <allow_experimental_refreshable_materialized_view>1</allow_experimental_refreshable_materialized_view>
      </default></profiles>
      <users><default>
        <access_management>1</access_management><named_collection_control>1</named_collection_control>
      </default>
      <filtered><password/><databases><db><log><filter>id = 1</filter></log></db></databases></filtered>
      <narrow><password/><grants>
        <query>GRANT ALL ON db.shown</query><query>GRANT SELECT ON system.*</query>
        <query>GRANT TABLE ENGINE ON MergeTree</query>
      </grants></narrow>
      </users></clickhouse>`,
    },
  });
}
