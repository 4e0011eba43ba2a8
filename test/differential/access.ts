// Steps that create and change access entities. None of them applies to `default`, who runs the test.
import type { Model, Step } from './model.ts';

function grantees({ random, users, roles }: Model): string {
  const names = random.some([...users, ...roles], 0.5);
  return random.chance(0.15) ? `ALL EXCEPT ${['default', ...names].join(', ')}` : names.join(', ') || 'NONE';
}

function settings({ random }: Model, profiles: string[]): string {
  const items = [
    ...random.some(profiles, 0.3).map((name) => `PROFILE ${name}`),
    ...random.some(
      ['max_threads = 2 MIN 1 MAX 4', 'max_result_rows = 100000 CONST', "log_comment = 'TO a, b'"],
      0.4,
    ),
  ];
  return `SETTINGS ${items.join(', ') || 'NONE'}`;
}

function userClauses(model: Model): string {
  const { random } = model;
  const method = random.pick(['sha256_password', 'double_sha1_password', 'plaintext_password']);
  const expiry = random.maybe(0.2, " VALID UNTIL '2090-01-01'");
  return [
    random.chance(0.8)
      ? `IDENTIFIED WITH ${method} BY 'pw\\'${random.int(0, 99)}'${expiry}`
      : 'NOT IDENTIFIED',
    ...random.some(
      [
        `HOST ${random.pick(['LOCAL', 'ANY', "IP '127.0.0.0/8', LOCAL"])}`,
        `DEFAULT DATABASE ${random.pick(model.databases)!.name}`,
        settings(model, model.profiles),
        `GRANTEES ${random.pick([...model.roles, 'NONE', 'ANY'])}`,
      ],
      0.3,
    ),
  ].join(' ');
}

function quotaClauses(model: Model): string {
  const { random } = model;
  const interval = `FOR ${random.maybe(0.3, 'RANDOMIZED ')}INTERVAL ${random.pick(['1 HOUR', '90 MINUTE', '1 MONTH'])}`;
  const limits = random.pick([
    'MAX queries = 100000',
    'MAX errors = 9000, execution_time = 900.5',
    'TRACKING ONLY',
  ]);
  return `${random.pick(['NOT KEYED', 'KEYED BY user_name', 'KEYED BY client_key, ip_address'])} ${interval} ${limits} TO ${grantees(model)}`;
}

function policyClauses(model: Model): string {
  const { random } = model;
  return `AS ${random.pick(['PERMISSIVE', 'RESTRICTIVE'])} USING id % ${random.int(2, 5)} = 0 TO ${grantees(model)}`;
}

type Kind = [keyword: string, names: string[], clauses: (name: string) => string];

function kindsOf(model: Model): [Kind, ...Kind[]] {
  const { users, roles, profiles, quotas, policies } = model;
  // A profile inherits only from older ones, so that there is no circle.
  const older = (name: string) => profiles.slice(0, profiles.indexOf(name));
  return [
    ['USER', users, () => userClauses(model)],
    ['ROLE', roles, () => settings(model, profiles)],
    ['SETTINGS PROFILE', profiles, (name) => `${settings(model, older(name))} TO ${grantees(model)}`],
    ['QUOTA', quotas, () => quotaClauses(model)],
    ['ROW POLICY', policies, () => policyClauses(model)],
  ];
}

export const createEntity: Step = (model) => {
  const [keyword, names, clauses] = model.random.pick(kindsOf(model));
  const table = model.table('parts', 'rows')?.name ?? `${model.databases[0]!.name}.*`;
  const name = model.name('e') + (keyword === 'ROW POLICY' ? ` ON ${table}` : '');
  names.push(name);
  return [`CREATE ${keyword} ${name} ${clauses(name)}`];
};

export const alterEntity: Step = (model) => {
  const [keyword, names, clauses] = model.random.pick(kindsOf(model));
  const name = model.random.pick(names);
  return name ? [`ALTER ${keyword} ${name} ${clauses(name)}`] : [];
};

export const dropEntity: Step = (model) => {
  const [keyword, names] = model.random.pick(kindsOf(model));
  return names.splice(model.random.int(0, names.length - 1), 1).map((name) => `DROP ${keyword} ${name}`);
};

export const changePrivileges: Step = (model) => {
  const { random } = model;
  const grantee = random.pick([...model.users, ...model.roles]);
  if (!grantee) return [];
  const change = () => {
    const table = model.table('parts', 'rows')?.name ?? 'system.one';
    const wide = random.pick([
      'SELECT',
      'SELECT, INSERT',
      'ALTER',
      'ALTER UPDATE',
      'SHOW',
      'CREATE, DROP',
      'dictGet',
    ]);
    const what = random.pick([
      `${wide} ON *.*`,
      `${wide} ON ${random.pick(model.databases)!.name}.*`,
      `${wide} ON ${table}`,
      `SELECT(id, day), INSERT(id) ON ${table}`,
      `${random.pick(['SOURCES', 'URL', 'SYSTEM RELOAD', 'INTROSPECTION', 'CREATE USER'])} ON *.*`,
    ]);
    return random.chance(0.6)
      ? `GRANT ${what} TO ${grantee}${random.maybe(0.3, ' WITH GRANT OPTION')}`
      : `REVOKE ${random.maybe(0.3, 'GRANT OPTION FOR ')}${what} FROM ${grantee}`;
  };
  return Array.from({ length: random.int(1, 5) }, change);
};

export const changeRoles: Step = ({ random, users, roles }) => {
  const role = random.pick(roles);
  const grantee = role && random.pick([...users, ...roles.slice(roles.indexOf(role) + 1)]);
  if (!grantee) return [];
  // A revoked role would stay among the default ones, which a restore does not repeat.
  const reset = users.includes(grantee) ? [`SET DEFAULT ROLE ALL TO ${grantee}`] : [];
  if (random.chance(0.25)) return [...reset, `REVOKE ${role} FROM ${grantee}`];
  const defaults = `SET DEFAULT ROLE ${random.pick([role, 'NONE', `ALL EXCEPT ${role}`])} TO ${grantee}`;
  return [
    `GRANT ${role} TO ${grantee}${random.maybe(0.3, ' WITH ADMIN OPTION')}`,
    ...random.some([defaults], users.includes(grantee) ? 0.5 : 0),
  ];
};
