// Where a restore puts things, and what it does with those in its way.
import { describe } from 'vitest';
import { Fixture } from './fixture.ts';
import { startTablesServer } from './tables-server.ts';
import { diskSuite } from './tables/disks.ts';
import { filterSuite } from './tables/filters.ts';
import { overwriteSuite } from './tables/overwrite.ts';

const bed = new Fixture(startTablesServer);

describe('disks', () => diskSuite(bed));
describe('filters and mappings', () => filterSuite(bed));
describe('overwriting and rerunning', () => overwriteSuite(bed));
