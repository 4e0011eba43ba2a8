// The rarer definitions and targets, which would make `npm test` too slow.
import { describe } from 'vitest';
import { Fixture } from '../engine/fixture.ts';
import { startTablesServer } from '../engine/tables-server.ts';
import { differingTargetSuite } from '../engine/tables/differing-targets.ts';
import { rareDefinitionSuite } from '../engine/tables/rare-definitions.ts';

const bed = new Fixture(startTablesServer);

describe('rare definitions', () => rareDefinitionSuite(bed));
describe('targets that differ', () => differingTargetSuite(bed));
