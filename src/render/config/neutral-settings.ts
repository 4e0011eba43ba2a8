// Resets, in the profile of Granule's own users, the settings that would cut short or refuse its statements. It must
// be done there, because every user inherits the `default` profile, and a statement cannot lift `allow_ddl` or a
// locked setting.
import type { Installation } from '../model/types.ts';
import { type Element, leaf } from './xml.ts';

const NEUTRAL: [RegExp, string | number][] = [
  [/^(limit|offset|final|use_query_cache|implicit_transaction|force_index_by_date|force_primary_key)$/, 0],
  [/^max_(rows|bytes)_(to_(read|read_leaf|sort|transfer)|in_(set|join|distinct))$/, 0],
  [/^max_(result_rows|result_bytes|columns_to_read|rows_to_group_by)$/, 0],
  [/^(read|result|sort|group_by|timeout|set|join|distinct|transfer)_overflow_mode$/, 'throw'],
  [/^additional_result_filter$/, ''],
  [/^additional_table_filters$/, '{}'],
  [/^dialect$/, 'clickhouse'],
];

/** A server refuses a setting that is newer than itself, so only those that the manifest uses are reset. */
export function neutralSettings({ profiles, files }: Installation): (Element | undefined)[] {
  const inFiles = [...files.values()].flatMap((file) =>
    file.kind === 'text' && file.directory === 'users.d'
      ? [...file.text.replace(/<!--.*?-->/gs, '').matchAll(/<(\w+)>|^\s*(\w+):/gm)].map(
          ([, tag, key]) => tag ?? key,
        )
      : [],
  );
  const used = new Set([...[...profiles.keys()].map((path) => path.split('/')[1]), ...inFiles]);
  return [
    leaf('allow_ddl', 1),
    ...[...used].sort().map((name = '') => leaf(name, NEUTRAL.find(([pattern]) => pattern.test(name))?.[1])),
  ];
}
