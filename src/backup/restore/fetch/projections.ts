// Takes projections that a downloaded part lacks out of its checksums.txt.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { parseChecksums, withoutEntries } from '../../../clickhouse/checksums.ts';
import { pathBelow } from '../../../storage/safe-path.ts';
import { PROJECTION_SUFFIX } from '../../part-directory.ts';
import type { PartFolder } from '../../transfer/types.ts';

/**
 * A part that lists a projection and lacks it fails CHECK TABLE. One that does not list it is sound.
 * Changes a verified part, and returns the names of the projections.
 */
export function unlistAbsentProjections({ root, name: part }: PartFolder): string[] {
  const path = pathBelow(root, `${part}/checksums.txt`);
  const file = readFileSync(path);
  const absent = [...parseChecksums(file).keys()].filter(
    (name) => name.endsWith(PROJECTION_SUFFIX) && !existsSync(pathBelow(root, `${part}/${name}`)),
  );
  if (absent.length > 0) {
    // The file may be a link to a live part's.
    rmSync(path);
    writeFileSync(path, withoutEntries(file, absent));
  }
  return absent.map((name) => name.slice(0, -PROJECTION_SUFFIX.length));
}
