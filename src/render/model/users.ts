// Parses the users of a manifest, with their passwords and defaults.
import { type FieldPath, refuse } from '../../crds/problems.ts';
import type { OperatorSettings } from '../operator-settings.ts';
import type { SecretSource } from '../secrets.ts';
import { filterSettings, fixed, type Setting, type Settings, textsOf } from './settings.ts';
import { type Installation, PASSWORD_FORMS, type Password, type User } from './types.ts';
const PASSWORD_PREFIXES = ['k8s_secret_', 'k8s_secret_env_', ''];
const PASSWORD_PATHS = new Set(
  PASSWORD_FORMS.flatMap((form) => PASSWORD_PREFIXES.map((prefix) => prefix + form)),
);

export const BACKUP_USER = 'granule_backup';

const OTHER_METHODS =
  /^(no_password|ldap|kerberos|ssl_certificates|ssh_keys|http_authentication|password_\w+)$/;

/** The user's ways to authenticate, other than `password`. */
export function authenticationMethods({ settings }: User): { form: string; field: FieldPath }[] {
  const fields = new Map(
    [...settings].flatMap(([path, { kind, field }]) =>
      kind === 'removed' ? [] : [[path.split('/')[0]!, field] as const],
    ),
  );
  return [...fields].filter(([form]) => OTHER_METHODS.test(form)).map(([form, field]) => ({ form, field }));
}

export function hasGrants({ settings }: User): boolean {
  return [...settings].some(([path, { kind }]) => path.startsWith('grants/') && kind !== 'removed');
}

type Context = Pick<Installation, 'namespace' | 'operator' | 'warnings'>;

export function parseUsers(all: Settings, context: Context): User[] {
  const { operator, warnings } = context;
  const byName = new Map([['default', new Map<string, Setting>()]]);
  for (const [path, setting] of all) {
    const [name = '', ...rest] = path.split('/');
    const own = byName.get(name) ?? new Map<string, Setting>();
    byName.set(name, own);
    if (name === BACKUP_USER)
      refuse(setting.field, `"${name}" is the name of Granule's own user for backups`);
    if (rest.length > 0) own.set(rest.join('/'), setting);
    else if (setting.kind !== 'items' || textsOf(setting).length > 0) {
      refuse(setting.field, `expected a path under the user, such as "${name}/password"`);
    }
  }
  return [...byName].map(([name, own]) => {
    const password = passwordOf(name, own, context);
    const settings = withDefaults(name, own, operator);
    if (!password || name !== operator.operatorUser) return { name, password, settings };
    warnings.push({ path: password.field, message: `has no effect: the password of "${name}" is generated` });
    return { name, password: undefined, settings };
  });
}

function withDefaults(
  name: string,
  own: Settings,
  { operatorUser, userDefaults }: OperatorSettings,
): Settings {
  const rest = filterSettings(own, (path) => !PASSWORD_PATHS.has(path));
  if (name === operatorUser) return rest;
  return new Map([['profile', fixed(userDefaults.profile)], ['quota', fixed(userDefaults.quota)], ...rest]);
}

function passwordOf(
  name: string,
  own: Settings,
  { namespace, operator, warnings }: Context,
): Password | undefined {
  for (const form of PASSWORD_FORMS) {
    for (const prefix of PASSWORD_PREFIXES) {
      const setting = own.get(prefix + form);
      if (!setting || setting.kind === 'removed') continue;
      const { field } = setting;
      if (setting.kind === 'secret') return { form, field, value: setting.source };
      const [text] = textsOf(setting);
      if (text === undefined || setting.items.length > 1) refuse(field, 'expected one value');
      // Most often a chart's value that was never set, which must not leave the user open.
      if (text === '') {
        const message = 'is empty, which counts as not given; `no_password` lets a user in without one';
        if (name !== 'default' || form !== 'password') warnings.push({ path: field, message });
        continue;
      }
      if (prefix === '') return { form, field, value: text };
      const source = secretAt(text, namespace, field);
      if (prefix === 'k8s_secret_env_') source.namespace = namespace;
      if (source.namespace !== namespace && !operator.secretNamespaces.includes(source.namespace)) {
        refuse(
          field,
          `the operator's configuration does not allow reading Secrets of namespace "${source.namespace}"`,
        );
      }
      return { form, field, value: source };
    }
  }
  return undefined;
}

function secretAt(address: string, namespace: string, field: FieldPath): SecretSource {
  const match = /^(?:([a-z0-9-]+)\/)?([\w.-]+)\/([\w.-]+)$/.exec(address);
  // The text is not repeated: someone who misread the field has put a password here.
  if (!match) refuse(field, 'expected "secret/key" or "namespace/secret/key"');
  return { namespace: match[1] ?? namespace, name: match[2]!, key: match[3]!, field };
}
