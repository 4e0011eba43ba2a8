// Neutralises the account's settings profile for Granule's own statements, where a `limit` or a filter would silently
// leave rows out. The server is asked what the profile changes, and each change is undone unless it is harmless.
import { ErrorCode, PROFILE_ADVICE, SqlError } from './errors.ts';
import { quoteString } from './quote.ts';
import type { Settings } from './sql.ts';

export interface ProfileOverrides {
  /** The settings to send with every statement. */
  always: Settings;
  /** The settings to add for an INSERT. */
  forInserts: Settings;
  /** The profile's own values of the settings that are overridden. */
  replaced: Settings;
}

export type Query = <Row>(sql: string, settings?: Settings) => Promise<Row[]>;

/** A row of `system.settings`. Older servers lack the optional columns. */
interface SettingRow {
  name: string;
  value: string;
  default?: string;
  type?: string;
  readonly?: number;
  min?: string | null;
  max?: string | null;
  alias_for?: string;
  is_obsolete?: number;
}

/**
 * These settings can distort the query that reads the profile. They are always sent, because a profile may change
 * during a command.
 */
const PINNED: Record<string, string> = {
  dialect: 'clickhouse',
  limit: '0',
  offset: '0',
  additional_table_filters: '{}',
  additional_result_filter: '',
  use_query_cache: '0',
  implicit_transaction: '0',
  make_distributed_plan: '0',
  read_overflow_mode: 'throw',
  result_overflow_mode: 'throw',
  sort_overflow_mode: 'throw',
  timeout_overflow_mode: 'throw',
  output_format_json_array_of_rows: '0',
};
const LIMITS = /^max_((rows|bytes)_(to|in)_\w+|result_(rows|bytes)|columns_to_read|execution_time)$/;
const UNLIMITED: Settings = {
  max_rows_to_read: 0,
  max_bytes_to_read: 0,
  max_columns_to_read: 0,
  max_rows_to_sort: 0,
  max_bytes_to_sort: 0,
  max_result_rows: 0,
  max_result_bytes: 0,
  max_execution_time: 0,
};

const KEPT = [
  // The server lets no statement lift these.
  /^(readonly|allow_ddl)$/,
  // The client sets this one.
  /^output_format_json_quote_64bit_integers$/,
  // `compatibility` brings back the defaults of an older version, and those work too.
  /^compatibility$/,
  // The share of the server that the account gets, and what is logged of it.
  /^(log_|query_profiler_|opentelemetry_|memory_|os_thread|max_(memory|concurrent|sessions|threads))/,
  /^(priority|workload)$|bandwidth|_before_external_/,
  // How the server reaches other servers.
  /timeout(?!_overflow)|^(load_balancing|prefer_localhost_replica|distributed_ddl_entry_format_version)/,
];
/** At worst these make a statement fail, so a profile that locks one is still usable. */
const FAILS_OPENLY = /^(max|min|force|allow(?!_experimental_parallel))_/;
const FOR_INSERTS = /insert|^input_format_|^parallel_view_processing$/;

// Every version has these two settings. They are sorted first and last, so a result that was cut at either end lacks
// one.
const [FIRST, LAST] = ['read_overflow_mode', 'result_overflow_mode'];
const QUESTION = `SELECT * FROM system.settings
  WHERE changed OR name IN (${Object.keys(PINNED).map(quoteString).join(', ')})
  ORDER BY name != ${quoteString(FIRST)}, name = ${quoteString(LAST)}`;

/** Asks on the first call, and again only after a failure. */
export function profileReader(query: Query): () => Promise<ProfileOverrides> {
  let answer: Promise<ProfileOverrides> | undefined;
  return () =>
    (answer ??= readProfile(query).catch((error: unknown) => {
      answer = undefined;
      throw error;
    }));
}

async function readProfile(query: Query): Promise<ProfileOverrides> {
  const rows = await query<SettingRow>(QUESTION).catch((error: unknown) => {
    // An answer that cannot be parsed counts as unreachable, and the profile may be its cause.
    if (error instanceof SqlError && error.kind !== 'server' && error.kind !== 'unreachable') throw error;
    return [];
  });
  const isSpoiled = rows.some(
    ({ name, value }) => name === 'compatibility' || value !== (PINNED[name] ?? value),
  );
  return isWhole(rows) && !isSpoiled ? overridesFor(rows, {}) : readWithOverrides(query);
}

async function readWithOverrides(query: Query): Promise<ProfileOverrides> {
  // With an empty `compatibility`, the settings that it implies do not show as changed.
  const settings = new Map(Object.entries({ ...PINNED, ...UNLIMITED, compatibility: '' }));
  const locked: string[] = [];
  // Each round but the last removes a setting.
  for (;;) {
    try {
      const rows = await query<SettingRow>(QUESTION, Object.fromEntries(settings));
      settings.delete('compatibility');
      if (isWhole(rows)) return overridesFor(rows, Object.fromEntries(settings));
      throw new SqlError('the server shows only some of its settings', 'server');
    } catch (error) {
      if (!(error instanceof SqlError) || error.retryable) throw error;
      const name = settingNamedIn(error);
      // The profile locks the setting, or the server is too old to have it.
      if (!settings.delete(name)) throw locked.length > 0 ? lockedError(locked, error) : error;
      if (error.message.includes(PROFILE_ADVICE)) locked.push(name);
    }
  }
}

/** Sends a statement, and again without each harmless setting that the profile locks. A refused one has not run. */
export async function sendUnlocked<Result>(
  settings: Settings,
  send: (settings: Settings) => Promise<Result>,
): Promise<Result> {
  try {
    return await send(settings);
  } catch (error) {
    if (!(error instanceof SqlError) || error.code !== ErrorCode.SETTING_CONSTRAINT_VIOLATION) throw error;
    const name = settingNamedIn(error);
    if (!(name in settings) || !FAILS_OPENLY.test(name)) throw error;
    return sendUnlocked(
      Object.fromEntries(Object.entries(settings).filter(([other]) => other !== name)),
      send,
    );
  }
}

function settingNamedIn({ message }: SqlError): string {
  const [, after, before] = /[Ss]etting '?(\w+)|'(\w+)' setting/.exec(message) ?? [];
  return after ?? before ?? '';
}

function lockedError(names: string[], { message, code }: SqlError): SqlError {
  return new SqlError(
    `${message}, and ${names.join(', ')} cannot be reset. ${PROFILE_ADVICE}`,
    'server',
    code,
  );
}

function isWhole(rows: SettingRow[]): boolean {
  return rows[0]?.name === FIRST && rows.at(-1)?.name === LAST;
}

/** An override that the profile forbids is sent all the same, so that the server refuses the statement. */
function overridesFor(rows: SettingRow[], accepted: Settings): ProfileOverrides {
  const overrides: ProfileOverrides = { always: { ...accepted }, forInserts: {}, replaced: {} };
  for (const row of rows) {
    const { name, value } = row;
    const neutral = neutralValue(row);
    if (neutral === undefined || (neutral === value && !(name in PINNED))) continue;
    const isLocked = Boolean(row.readonly) || (row.min ?? row.max ?? null) !== null;
    if (isLocked && FAILS_OPENLY.test(name)) continue;
    overrides[isLocked && FOR_INSERTS.test(name) ? 'forInserts' : 'always'][name] = neutral;
    if (!(name in PINNED)) overrides.replaced[name] = value;
  }
  return overrides;
}

/** Undefined for a setting that stays as the profile has it. */
function neutralValue(row: SettingRow): string | undefined {
  const { name, value } = row;
  if (name in PINNED) return PINNED[name];
  if (row.alias_for || row.is_obsolete || row.type === 'Custom' || KEPT.some((kept) => kept.test(name)))
    return undefined;
  // An old server does not tell its defaults.
  if (row.default === undefined)
    return LIMITS.test(name) ? '0' : name.endsWith('_overflow_mode') ? 'throw' : undefined;
  // Long definitions may need a raised limit, such as `max_query_size`.
  const isRaised =
    name.startsWith('max_') &&
    Number(row.default) > 0 &&
    (value === '0' || Number(value) > Number(row.default));
  // The default of a number of threads is printed as `'auto(8)'`.
  return isRaised ? undefined : row.default.replace(/^'?auto\(\d+\)'?$/, 'auto');
}
