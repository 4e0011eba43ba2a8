// Users' text stays text, as the real engine reads it.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { secret } from '../cluster/manifests.ts';
import { onServer } from './engine.ts';
import { configured, fromSecret, refusal, render } from './fixture.ts';

const AWKWARD = [
  '&',
  '<',
  '>',
  '"',
  "'",
  ']]>',
  '<!--',
  '&amp;',
  '&#13;',
  '<a>',
  '</yandex>',
  '\r',
  '\n',
  '\r\n',
  '\t',
  ' ',
  '\\',
  '{chi}',
  '$',
  '${unset}',
  '}',
  '\u0085',
  '\u2028',
];
const text = fc
  .array(fc.oneof(fc.constantFrom(...AWKWARD), fc.string({ unit: 'grapheme', maxLength: 3 })), {
    minLength: 1,
    maxLength: 8,
  })
  .map((parts) => parts.join(''))
  .filter((value) => value !== '' && !/\$\{(?!unset})/.test(value));
const texts = [...AWKWARD, 'a&b<c>', ' padded ', ...fc.sample(text, { seed: 21, numRuns: 400 })];
const each = (list: string[], entry) => Object.fromEntries(list.map((value, i) => entry(i, value)));

test('any text survives as a setting, as a setting from a Secret, and as a password', async () => {
  const few = texts.slice(0, 80);
  // A Secret that holds well-formed markup is read as XML; see below.
  const stored = few.map((value) => (/[&<]/.test(value) ? `${value}&` : value));
  const rendered = render(
    secret(
      'values',
      each(stored, (i, value) => [`k${i}`, value]),
    ),
    configured({
      settings: {
        ...each(texts, (i, value) => [`macros/plain${i}`, value]),
        ...each(few, (i) => [`macros/secret${i}`, fromSecret('values', `k${i}`)]),
      },
      users: each(few, (i, value) => [`user${i}/password`, value]),
    }),
  );
  await onServer(rendered, 0, async (server) => {
    const rows = await server.rows<{ macro: string; text: string }>(
      'SELECT macro, hex(substitution) AS text FROM system.macros',
    );
    const read = new Map(rows.map(({ macro, text }) => [macro, Buffer.from(text, 'hex').toString()]));
    expect.soft(texts.map((_, i) => read.get(`plain${i}`))).toEqual(texts);
    expect.soft(few.map((_, i) => read.get(`secret${i}`))).toEqual(stored);
    for (const [i, password] of few.entries())
      expect(await server.query('SELECT 1', { user: `user${i}`, password })).toBe('1');
  });
});

test('a Secret that holds well-formed XML reaches the server as XML, as under Altinity', () => {
  const rendered = render(
    secret('s', { k: '<a>&amp;</a>' }),
    configured({ settings: { a: fromSecret('s', 'k') } }),
  );
  expect(rendered.env().CONFIGURATION_SETTINGS_A).toBe('<a>&amp;</a>');
});

test('a "${" that ClickHouse would misread is pointed out, except in a password, which is hashed', () => {
  expect(render(configured({ settings: { a: 'x${y' } })).warnings).toMatch(/settings\.a: .*will misread/);
  expect(refusal(secret('s', { k: '${}' }), configured({ settings: { a: fromSecret('s', 'k') } }))).toMatch(
    /settings\.a: .*will misread/,
  );
  expect(render(configured({ users: { 'bob/password': 'x${y' } })).warnings).toBe('');
});

test('a key that is no XML name, and a character that XML lacks, are refused by their path', () => {
  for (const key of ['a b', '1st', 'x><y', 'a/b[1]', '/'])
    expect(refusal(configured({ settings: { [key]: 1 } }))).toContain(
      `spec.configuration.settings.${key}: "`,
    );
  expect(refusal(configured({ users: { 'bob@example.com/password': 'x' } }))).toMatch(
    /users\.bob@example\.com\/password: .* cannot name an XML element/,
  );
  expect(refusal(configured({ settings: { a: 'bell\x07' } }))).toMatch(
    /settings\.a: holds a control character/,
  );
  expect(refusal(secret('s', { k: 'nul\0' }), configured({ settings: { a: fromSecret('s', 'k') } }))).toMatch(
    /settings\.a: .*control character/,
  );
});

test('nested maps mean paths, and numbers reach the server exactly', async () => {
  const profile = {
    totals_auto_threshold: 0.0005,
    max_rows_to_read: '18446744073709551615',
    log_queries: false,
    os_thread_priority: -1,
  };
  const macros = { small: 0.0005, tiny: 1e-9, negative: -1.5, flag: true };
  const rendered = render(configured({ profiles: { default: profile }, settings: { macros } }));
  const paths = (prefix, map) =>
    Object.fromEntries(Object.entries(map).map(([key, value]) => [`${prefix}/${key}`, value]));
  expect(
    render(configured({ profiles: paths('default', profile), settings: paths('/macros/', macros) })).objects,
  ).toEqual(rendered.objects);
  await onServer(rendered, 0, async (server) => {
    const settings = Object.keys(profile).map(
      (name) => `(SELECT value FROM system.settings WHERE name = '${name}')`,
    );
    expect(await server.query(`SELECT ${settings}`)).toBe('0.0005\t18446744073709551615\t0\t-1');
    expect(await server.query(`SELECT ${Object.keys(macros).map((name) => `getMacro('${name}')`)}`)).toBe(
      '0.0005\t0.000000001\t-1.5\ttrue',
    );
  });
});

test('a number that JSON has rounded is refused, with the advice to quote it', () => {
  const manifest = JSON.stringify(configured({ profiles: { 'default/max_rows_to_read': 0 } })).replace(
    ':0',
    ':18446744073709551615',
  );
  expect(refusal(manifest)).toMatch(/profiles\.default\/max_rows_to_read: .*put it in quotes/);
});
