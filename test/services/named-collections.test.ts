// 24.8 does not say where a named collection is kept, and one in ZooKeeper has no file.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startReplicas } from '../bed/replicas.ts';
import { Fixture } from '../engine/fixture.ts';

const configFiles = {
  'config.d/collections.xml': `<clickhouse>
    <display_secrets_in_show_and_select>1</display_secrets_in_show_and_select>
    <named_collections_storage><type>zookeeper</type><path>/collections</path></named_collections_storage>
    <named_collections><configured><far>a key, not a collection</far></configured></named_collections>
  </clickhouse>`,
  'users.d/secrets.xml': `<clickhouse><users><default>
    <show_named_collections_secrets>1</show_named_collections_secrets>
  </default></users></clickhouse>`,
};
const bed = new Fixture(async () => {
  const { servers, stop } = await startReplicas(1, { version: '24.8', configFiles });
  return { ...servers[0], stop };
});
// A collection from the configuration cannot be dropped, and the server ends with the one test.
bed.dropEverything = async () => {};

test('on 24.8, a collection in ZooKeeper comes back, and one from the configuration is not saved', async () => {
  const values = () =>
    bed.server.query(
      'SELECT * FROM system.named_collections ORDER BY name SETTINGS format_display_secrets_in_show_and_select = 1',
    );
  await bed.execute("CREATE NAMED COLLECTION far AS port = 1, password = 'it''s' NOT OVERRIDABLE");
  const before = await values();
  await bed.create('b');
  expect(readFileSync(bed.file('metadata/b/metadata.json'), 'utf8')).not.toContain('configured');
  await bed.execute('DROP NAMED COLLECTION far');
  await bed.restore('b');
  expect(await values()).toBe(before);
  await expect(bed.restore('b')).resolves.toMatchObject({ warnings: [] });
});
