// The engine's advice names an option by its code. People at a terminal know it as a flag, and others as a field.

/** Holds a JSON object from codes to names. The operator sets it in its Jobs. */
export const OPTION_NAMES_VARIABLE = 'GRANULE_OPTION_NAMES';

/** An option's code is its flag without the dashes. */
export type OptionCode =
  | 'rm'
  | 'keep-replaced'
  | 'data'
  | 'schema'
  | 'tables'
  | 'exclude-tables'
  | 'partitions'
  | 'rbac'
  | 'hold-ttl'
  | 'apply-patches'
  | 'skip-object-disks'
  | `restore-${'database' | 'table' | 'disk' | 'zookeeper-path'}-mapping`
  | 's3-region'
  | 's3-ca-file';

/** What the reader of a message calls the option. */
export function optionName(code: OptionCode): string {
  try {
    const name: unknown = JSON.parse(process.env[OPTION_NAMES_VARIABLE] ?? '{}')[code];
    if (typeof name === 'string') return name;
  } catch {
    // A malformed variable must not hide the error that is being worded.
  }
  return `--${code}`;
}
