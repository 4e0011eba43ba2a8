import { expect, test } from 'vitest';
import { compareWithPeers } from './peer-tables.ts';

/** A capital letter is a replicated table. */
const tables = (names) => [...names].map((table) => ({ database: 'db', table, replicated: table < 'a' }));

test.each([
  ['the same tables', 'Ax', 'Ax', {}],
  ['more tables', 'Ax', 'A', {}],
  ['no table', '', 'xy', { refusal: 'it lacks db.x, db.y, which peer has' }],
  ['another replicated table', 'A', 'B', { refusal: 'it lacks db.B, which peer has' }],
  [
    'another local table',
    'Ax',
    'Ay',
    { warning: 'not saved, because host lacks them: db.y, which peer has' },
  ],
])('a host that has %s, next to its peer', (_, own, other, expected) => {
  const tablesByHost = new Map(Object.entries({ host: tables(own), peer: tables(other) }));
  expect(compareWithPeers('host', tablesByHost)).toEqual(expected);
});
