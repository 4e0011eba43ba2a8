// Parses and compares the names of MergeTree parts.

/** What a part's name says: `<partition>_<min block>_<max block>_<level>[_<mutation>]`. */
export interface PartName {
  name: string;
  partition: string;
  minBlock: bigint;
  maxBlock: bigint;
  /** Mutations and patches up to this number are already in the part's data. */
  dataVersion: bigint;
}

export function parsePartName(name: string): PartName {
  const match = inOldSyntax(name) ?? /^([A-Za-z0-9-]+)_(\d+)_(\d+)_\d+(?:_(\d+))?$/.exec(name);
  if (!match) throw new Error(`${JSON.stringify(name)} is not the name of a part`);
  const [, partition = '', min = '', max = '', mutation = min] = match;
  return { name, partition, minBlock: BigInt(min), maxBlock: BigInt(max), dataVersion: BigInt(mutation) };
}

/**
 * Parses a name in the old `MergeTree(date, …)` syntax, which begins with two dates. It is recognised because the
 * second date, read as a block number, would exceed the next.
 */
function inOldSyntax(name: string): RegExpExecArray | undefined {
  const match = /^(\d{6})\d\d_\1\d\d_(\d+)_(\d+)_\d+(?:_(\d+))?$/.exec(name);
  return match && Number(name.slice(9, 17)) > Number(match[2]) ? match : undefined;
}

/**
 * Sorts part names, oldest first. ATTACH numbers parts anew, and Replacing and Collapsing tables read that order as
 * time.
 */
export function inBlockOrder(names: string[]): string[] {
  return names
    .map(parsePartName)
    .sort((a, b) => Number(a.minBlock - b.minBlock))
    .map((part) => part.name);
}

/** Whether `outer` is `inner`, or was made from it by merges and mutations. */
export function covers(outer: PartName, inner: PartName): boolean {
  return (
    outer.partition === inner.partition &&
    outer.minBlock <= inner.minBlock &&
    outer.maxBlock >= inner.maxBlock
  );
}

/** For a patch part, which holds a lightweight UPDATE, the partition that it updates. */
export function patchedPartition(part: PartName): string | undefined {
  return /^patch-[0-9a-f]+-(.+)$/.exec(part.partition)?.[1];
}
