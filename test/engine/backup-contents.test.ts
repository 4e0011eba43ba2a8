// What a backup holds of every kind of object.
import { describe } from 'vitest';
import { Fixture } from './fixture.ts';
import { startTablesServer } from './tables-server.ts';
import { globalObjectSuite } from './tables/global-objects.ts';
import { objectSuite } from './tables/objects.ts';
import { snapshotSuite } from './tables/snapshot.ts';
import { hiddenRowSuite } from './tables/hidden-rows.ts';

const bed = new Fixture(startTablesServer);

describe('objects', () => objectSuite(bed));
describe('functions, secrets, users and files', () => globalObjectSuite(bed));
describe('rows that the server does not show', () => hiddenRowSuite(bed));
describe('snapshot', () => snapshotSuite(bed));
