// The schemas of the JSON records of a backup and of its tables, and the hash that seals each.
import * as z from 'zod/mini';
import manifest from '../../../package.json' with { type: 'json' };
import { OBJECT_KINDS } from '../../clickhouse/ddl/order.ts';
import { digestOf } from '../../clickhouse/hash/file-hash.ts';
import { damaged, messageOf } from '../errors.ts';

export const TOOL = `granule/${manifest.version}`;

const count = z.int().check(z.nonnegative());

const digest = { size: count, hash: z.string() };
/** An object under the backup's prefix that is neither a record nor an archive. */
const storedFile = z.object({ path: z.string(), ...digest });

/** A segment of an archive: whole parts, in consecutive frames that hold nothing else. */
const segment = z.object({ parts: z.array(z.string()), fingerprint: z.string(), frames: count });
const archive = z.object({
  frames: z.array(z.object(digest)),
  /** Equal for two archives only if they hold the same files. */
  fingerprint: z.optional(z.string()),
  segments: z.optional(z.array(segment)),
});

/** The prefix under which the files of `--configs` are stored. */
export const CONFIGS_FOLDER = 'configs/';

/** Why a table's rows are not in a backup: `--schema`, `--partitions`, or files that cannot be read. */
const omission = z.enum(['schema', 'filtered', 'unreadable']);
const savedPart = z.object({ name: z.string(), disk: z.optional(z.string()), rows: count, bytes: count });
/** A named collection or an access entity. */
const globalObject = z.object({
  kind: z.enum(OBJECT_KINDS),
  name: z.string(),
  query: z.string(),
  follow_ups: z.optional(z.array(z.string())),
});

// clickhouse-backup writes an empty list or map as null. Granule's own fields are under `granule`.
const backupSchema = z.object({
  backup_name: z.string(),
  disks: z.nullish(z.record(z.string(), z.string())),
  disk_types: z.nullish(z.record(z.string(), z.string())),
  version: z.optional(z.string()),
  creation_date: z.iso.datetime({ offset: true }),
  clickhouse_version: z.optional(z.string()),
  data_size: z.optional(count),
  metadata_size: z.optional(count),
  databases: z.nullish(z.array(z.object({ name: z.string(), engine: z.string(), query: z.string() }))),
  tables: z.nullish(z.array(z.object({ database: z.string(), table: z.string() }))),
  functions: z.nullish(z.array(z.object({ name: z.string(), create_query: z.string() }))),
  data_format: z.string(),
  cas: z.object({ layout_version: count, inline_threshold: count, cluster_id: z.string() }),
  granule: z.optional(
    z.object({
      rows: count,
      filter: z.optional(z.string()),
      files: z.optional(z.array(storedFile)),
      objects: z.optional(z.array(globalObject)),
      rbac: z.optional(z.boolean()),
      macros: z.optional(z.record(z.string(), z.string())),
    }),
  ),
});

const tableSchema = z.object({
  table: z.string(),
  database: z.string(),
  uuid: z.optional(z.string()),
  parts: z.nullish(z.record(z.string(), z.nullable(z.array(z.object({ name: z.string() }))))),
  query: z.string(),
  size: z.nullish(z.record(z.string(), count)),
  total_bytes: z.optional(count),
  mutations: z.nullish(z.array(z.object({ mutation_id: z.string(), command: z.string() }))),
  metadata_only: z.optional(z.boolean()),
  granule: z.optional(
    z.object({
      rows: count,
      ...archive.shape,
      parts: z.optional(z.array(savedPart)),
      partitions: z.optional(z.record(z.string(), z.string())),
      partial: z.optional(z.boolean()),
      omitted: z.optional(omission),
      hides_rows: z.optional(z.boolean()),
      columns: z.optional(z.array(z.string())),
      files: z.optional(z.array(storedFile)),
    }),
  ),
});

export type Segment = z.infer<typeof segment>;
export type Archive = z.infer<typeof archive>;
export type Omission = z.infer<typeof omission>;
export type StoredFile = z.infer<typeof storedFile>;
export type BackupRecord = z.infer<typeof backupSchema>;
export type TableRecord = z.infer<typeof tableSchema>;

export function encodeRecord(record: object): Buffer {
  return Buffer.from(`${JSON.stringify(record)}\n`);
}

const SEAL = /,"granule_hash":"([0-9a-f]{32})"\}\n$/;
const SEAL_BYTES = 52;

/** A record whose last field is the hash of all bytes before it, so that a changed definition is noticed. */
export function sealRecord(record: BackupRecord | TableRecord): Buffer {
  const start = Buffer.from(JSON.stringify(record).slice(0, -1));
  return Buffer.concat([start, Buffer.from(`,"granule_hash":"${digestOf(start).hash}"}\n`)]);
}

export function parseBackupRecord(bytes: Buffer, place: string): BackupRecord {
  return parse(backupSchema, bytes, place);
}

export function parseTableRecord(bytes: Buffer, place: string): TableRecord {
  return parse(tableSchema, bytes, place);
}

function parse<Parsed>(schema: z.ZodMiniType<Parsed>, bytes: Buffer, place: string): Parsed {
  const [, seal] = SEAL.exec(bytes.subarray(-SEAL_BYTES).toString()) ?? [];
  if (seal !== undefined && seal !== digestOf(bytes.subarray(0, -SEAL_BYTES)).hash) {
    throw damaged(`${place} is damaged: it does not match its own hash`);
  }
  let json: unknown;
  try {
    json = JSON.parse(bytes.toString());
  } catch (error) {
    throw damaged(`${place} is damaged: ${messageOf(error)}`);
  }
  const result = schema.safeParse(json);
  if (result.success) return result.data;
  const field = result.error.issues[0]?.path.join('.') || 'its content';
  throw damaged(`${place} is damaged: ${field} is missing or invalid`);
}
