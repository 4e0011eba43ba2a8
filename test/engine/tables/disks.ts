import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { mayWarn, type Fixture } from '../fixture.ts';
import { containing, rewriteRecord, UNMERGED } from './helpers.ts';

export function diskSuite(bed: Fixture): void {
  const disks = () =>
    bed.server.query(
      "SELECT groupArray(disk_name) FROM (SELECT * FROM system.parts WHERE active AND database = 'db' ORDER BY min_block_number)",
    );
  const partNames = async () =>
    await bed.server.rows<{ name: string }>(
      "SELECT name FROM system.parts WHERE active AND database = 'db' ORDER BY name",
    );
  async function addTiered(): Promise<void> {
    await bed.execute(
      `CREATE TABLE db.t (key UInt8, value UInt8, day Date DEFAULT '2100-01-01') ENGINE = ReplacingMergeTree ORDER BY key
       TTL day TO DISK 'cold' ${UNMERGED}, storage_policy = 'tiered', max_bytes_to_merge_at_min_space_in_pool = 1`,
      ...[1, 2, 3].map((value) => `INSERT INTO db.t (key, value) VALUES (1, ${value})`),
    );
    const [, middle] = await partNames();
    await bed.execute(`ALTER TABLE db.t MOVE PART '${middle.name}' TO DISK 'cold'`);
  }

  test('parts go back to their disks, in block order across them, and are listed under default', async () => {
    await addTiered();
    const names = await partNames();
    await bed.expectRoundTrip();
    expect(await disks()).toBe("['default','cold','default']");
    expect(await bed.server.query('SELECT value FROM db.t FINAL')).toBe('3');
    const { parts } = JSON.parse(readFileSync(bed.file('metadata/b/metadata/db/t.json'), 'utf8'));
    expect(parts).toEqual({ default: names });
    const mistyped = { ...mayWarn, rm: true, dryRun: true, diskMapping: new Map([['clod', 'default']]) };
    expect((await bed.restore('b', mistyped)).warnings).toEqual(containing('is on disk "clod"'));
  });

  test('a disk that the server lacks is refused, or mapped', async () => {
    await addTiered();
    await bed.create('b');
    rewriteRecord(bed, 'metadata/db/t.json', /cold|tiered/g, 'old_$&');
    await expect(bed.restore('b', { rm: true })).rejects.toThrow(
      'table db.t has parts for disk "old_cold", which this server lacks',
    );
    for (const disk of ['cold', 'default']) {
      const { warnings } = await bed.restore('b', {
        ...mayWarn,
        rm: true,
        diskMapping: new Map([['old_cold', disk]]),
      });
      expect(warnings).toEqual(
        containing(`gets the storage policy "${disk === 'cold' ? 'tiered' : 'default'}"`),
      );
      expect(await disks()).toBe(`['default','${disk}','default']`);
    }
    await bed.expectSound();
  });

  test.each(['secret', 'objects'])(
    'a table on the disk "%s" is refused before any upload, or skipped and then never dropped',
    async (disk) => {
      await bed.addWideTable('plain', 5);
      await bed.execute(
        `CREATE TABLE db.t (id UInt8) ENGINE = MergeTree ORDER BY id SETTINGS disk = '${disk}'`,
        'INSERT INTO db.t VALUES (1)',
      );
      await expect(bed.create('b')).rejects.toThrow(
        `table db.t has parts on disk "${disk}", which is encrypted or in object storage`,
      );
      expect(await bed.keys()).toEqual([]);
      expect(await bed.create('b', { ...mayWarn, skipObjectDisks: true })).toMatchObject({
        rows: 10,
        warnings: containing('db.t has parts on disk'),
      });
      const before = await bed.contents();
      expect(await bed.restore('b', { ...mayWarn, rm: true })).toMatchObject({
        rows: 10,
        warnings: containing('db.t: the backup holds its definition, and not its rows'),
      });
      expect(await bed.contents()).toEqual(before);
    },
  );

  test('a restore that does not fit is refused before it downloads', async () => {
    await bed.addWideTable('t', 5);
    await bed.create('b');
    rewriteRecord(bed, 'metadata/db/t.json', /"bytes":\d+/, '"bytes":4000000000000000');
    await expect(bed.restore('b', { rm: true })).rejects.toThrow(
      /nothing was restored: disk "default" has \d+ bytes free/,
    );
  });
}
