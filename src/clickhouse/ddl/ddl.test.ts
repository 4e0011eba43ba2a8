import fc from 'fast-check';
import { expect, test } from 'vitest';
import { quoteIdentifier, quoteString } from '../quote.ts';
import { inDependencyOrder, type SchemaObject } from './order.ts';
import { withHeader, withReferences } from './rename.ts';
import { Statement } from './statement.ts';
import { tokenize } from './tokens.ts';
import { isMasked, reachesOutside } from './traits.ts';

test('any quoted text is one token, with the same value', () => {
  const text = fc.string({ unit: fc.constantFrom(...'\'`"\\\n\0-/*( aü😀') });
  fc.assert(
    fc.property(text, text, (a, b) => {
      const values = tokenize(`${quoteIdentifier(a)} = ${quoteString(b)}`).map(({ value }) => value);
      expect(values).toEqual([a, '=', b]);
    }),
    { seed: 1 },
  );
  expect(() => tokenize("SELECT 'secret")).toThrow(/^the quote at character 8 is never closed$/);
});

test.each([
  ["ENGINE = Distributed('a', 'a', 't', rand())", "ENGINE = Distributed('a', 'b', 'u', rand())"],
  ["ENGINE = Buffer('a', 't', 1, 1, 1)", "ENGINE = Buffer('b', 'u', 1, 1, 1)"],
  ["ENGINE = Merge('a', 't')", "ENGINE = Merge('b', 't')"],
  ["ENGINE = MySQL('h', 'a', 't')", null],
  ["(s String DEFAULT 'a.t' COMMENT 'FROM a.t') ENGINE = Log", null],
  [
    "(s String DEFAULT dictGet('a.t', 'a.t', joinGet(a.t, 'x', 1)))",
    "(s String DEFAULT dictGet('b.u', 'a.t', joinGet(b.u, 'x', 1)))",
  ],
  ['AS SELECT a.t, EXTRACT(DAY FROM a.t) FROM c.x AS a ARRAY JOIN a.t, a.t ORDER BY 1, a.t', null],
  [
    'AS SELECT a.t.x FROM c.x, a.t JOIN a.y ON x IN (a.t)',
    'AS SELECT b.u.x FROM c.x, b.u JOIN b.y ON x IN (b.u)',
  ],
  ['AS SELECT t.x FROM a.t', 'AS SELECT t.x FROM b.u AS t'],
  [
    'REFRESH EVERY 1 DAY DEPENDS ON a.y, a.t TO a.t AS SELECT 1',
    'REFRESH EVERY 1 DAY DEPENDS ON b.y, b.u TO b.u AS SELECT 1',
  ],
])('references are renamed by token: %s', (before, after) => {
  const renamed = withReferences(`CREATE VIEW z.z ${before}`, 'z', ({ database, table }) =>
    database === 'a' ? { database: 'b', table: table === 't' ? 'u' : table } : { database, table },
  );
  expect(renamed).toBe(`CREATE VIEW z.z ${after ?? before}`);
});

test('a new head drops the old UUIDs', () => {
  const query = "ATTACH MATERIALIZED VIEW _ UUID 'x' TO INNER UUID 'y' (a UInt8) ENGINE = Log AS SELECT 1";
  expect(withHeader(query, { database: 'd', table: 'a b' })).toBe(
    'CREATE MATERIALIZED VIEW d.`a b`  (a UInt8) ENGINE = Log AS SELECT 1',
  );
});

test('each object comes after what it names, and a queue is read last', () => {
  const table = (type: string, name: string, rest: string): SchemaObject => ({
    kind: 'table',
    database: 'd',
    name,
    query: `CREATE ${type} d.${name} ${rest}`,
  });
  const global = (kind: SchemaObject['kind'], name: string, rest = ''): SchemaObject => ({
    kind,
    database: '',
    name,
    query: `CREATE ${kind.toUpperCase()} ${name} ${rest}`,
  });
  const objects = [
    table('MATERIALIZED VIEW', 'consume', 'TO d.facts AS SELECT * FROM d.queue'),
    table('MATERIALIZED VIEW', 'chained', 'TO d.source DEFINER = bob AS SELECT f(x) FROM d.facts'),
    table('TABLE', 'facts', "(x UInt8 DEFAULT dictGet('d.dict', 'x', 1)) ENGINE = Log"),
    table('DICTIONARY', 'dict', "(x UInt8) SOURCE(CLICKHOUSE(TABLE 'source' DB 'd'))"),
    table('TABLE', 'source', '(x UInt8) ENGINE = Log'),
    table('TABLE', 'queue', '(x UInt8) ENGINE = Kafka(broker)'),
    global('function', 'f', 'AS x -> g(x)'),
    global('function', 'g', 'AS x -> x'),
    global('user', 'bob', 'DEFAULT ROLE reader'),
    global('role', 'reader'),
    global('named collection', 'broker', 'AS a = 1'),
    global('database', 'd'),
  ];
  const chains = [
    'g f chained consume',
    'd source dict facts chained',
    'reader bob chained',
    'broker queue consume',
  ];
  fc.assert(
    fc.property(fc.shuffledSubarray(objects, { minLength: objects.length }), (shuffled) => {
      const names = inDependencyOrder(shuffled).map(({ name }) => name);
      for (const chain of chains.map((text) => text.split(' ')))
        expect(names.filter((name) => chain.includes(name))).toEqual(chain);
    }),
    { seed: 1, numRuns: 30 },
  );
});

test.each([
  ["CREATE TABLE d.t ENGINE = MongoDB('mongodb://u:[HIDDEN]@h')", true],
  ['CREATE TABLE d.t (`[HIDDEN]` UInt8) ENGINE = Log', false],
  ['CREATE USER bob IDENTIFIED WITH sha256_password DEFAULT ROLE r', true],
  ["CREATE USER bob IDENTIFIED WITH sha256_hash BY 'AB' SALT 'CD'", false],
  ['CREATE USER bob IDENTIFIED WITH no_password', false],
])('masked: %s', (query, masked) => expect(isMasked(query)).toBe(masked));

test.each([
  ['TABLE d.t (a UInt8) ENGINE = NotInventedYet', true],
  ["TABLE d.t (a UInt8) AS url('u')", true],
  ["VIEW d.t AS SELECT * FROM d.x, (SELECT * FROM s3('u'))", true],
  ['VIEW d.t AS SELECT trim(BOTH x FROM lower(y)) FROM numbers(1)', false],
  ["DICTIONARY d.t (a UInt8) SOURCE(CLICKHOUSE(HOST 'far' TABLE 't'))", true],
  ["DICTIONARY d.t (a UInt8) SOURCE(CLICKHOUSE(TABLE 't'))", false],
])('reaches outside: %s', (query, outside) =>
  expect(reachesOutside(new Statement(`CREATE ${query}`))).toBe(outside),
);
