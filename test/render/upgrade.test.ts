import { expect, test } from 'vitest';
import { restartReasons } from '../../src/render/config/restart-rules.ts';
import { configured, render } from './fixture.ts';

// A running pod carries the keys of the release that made it, and any difference restarts it.
test("an operator's upgrade restarts no server", () => {
  const manifest = configured({
    zookeeper: { nodes: [{ host: 'zk' }] },
    settings: {
      max_connections: 100,
      'logger/level': 'warning',
      'user_directories/x': 1,
      access_control_path: '/a',
      's3/x/secret_access_key': 'k',
    },
    profiles: { 'default/limit': 1 },
    users: { 'default/grants/query': 'GRANT SELECT ON *.*' },
    files: { 'a.xml': '<yandex/>', 'conf.d/b.xml': '<yandex/>' },
  });
  const earlier = {
    'files.conf.d/b.xml': 'feacee72f3',
    'files.config.d/a.xml': 'feacee72f3',
    'podTemplate.clickhouse.env': '2503c537d9',
    'podTemplate.clickhouse.image': 'b863777e07',
    'podTemplate.clickhouse.ports': '4068c9b965',
    'podTemplate.clickhouse.securityContext': 'e56941e057',
    'podTemplate.securityContext': '22f15e6b46',
    ports: '00f5af9d02',
    'settings.max_connections': 'dadeb654ff',
    'settings.s3/x/secret_access_key': '232cecfe9b',
    zookeeper: 'c75a388ed5',
  };
  expect(restartReasons(earlier, render(manifest).restartKeys())).toEqual([]);
});

test.each(['user_directories/memory', 'access_control_path', 'display_secrets_in_show_and_select'])(
  'adding, changing or removing %s restarts a host',
  (path) => {
    const [none, one, other] = [{}, { [path]: 0 }, { [path]: 1 }].map((settings) =>
      render(configured({ settings })).restartKeys(),
    );
    for (const [running, wanted] of [
      [none, one],
      [one, other],
      [other, none],
    ])
      expect(restartReasons(running, wanted)).toEqual(['settings.accessControl']);
  },
);
