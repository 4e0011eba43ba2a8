// Chooses the ClickHouse format in which the rows of a table without parts, such as a Log table, are stored.

export const ROW_FORMATS = { native: 'Native', rowbinary: 'RowBinaryWithNamesAndTypes' } as const;
export type RowFormat = keyof typeof ROW_FORMATS;

/** Over HTTP, Native writes aggregate states in their oldest form, in which a sumMap overflows. */
export function formatFor(columnTypes: string[]): RowFormat {
  return columnTypes.some((type) => /\bAggregateFunction\(/.test(type)) ? 'rowbinary' : 'native';
}

export function formatOf(path: string): RowFormat {
  return path.endsWith('.rowbinary') ? 'rowbinary' : 'native';
}
