// Refuses users that ClickHouse would reject. One faulty user makes a server reject all users files, and keeps it
// from starting.
import { isIP } from 'node:net';
import { refuse } from '../../crds/problems.ts';
import { type Setting, textsOf } from './settings.ts';
import type { Installation, User } from './types.ts';
import { authenticationMethods, hasGrants } from './users.ts';

const CLASHES_WITH_GRANTS =
  /^(access_management|named_collection_(control|admin)|show_named_collections_secrets|allow_(databases|dictionaries)\/.*)$/;
const NETWORK_FORM = 'expected one address or subnet, such as "10.0.0.0/8"; give several as a list';

export function checkUsers({ users, operator }: Installation): void {
  const wrong = operator.userDefaults.networksIP.find((text) => !isNetwork(text));
  if (wrong !== undefined) refuse([], `"${wrong}" in the operator's networksIP: ${NETWORK_FORM}`);
  for (const user of users) {
    for (const [path, setting] of user.settings) {
      if (setting.kind === 'removed') continue;
      checkNetwork(path, setting);
      if (CLASHES_WITH_GRANTS.test(path) && hasGrants(user) && !isOff(setting))
        refuse(setting.field, 'a user with `grants` cannot have this too; write it as a GRANT');
    }
    checkAuthentication(user);
  }
}

function isOff(setting: Setting): boolean {
  return textsOf(setting).every((text) => /^(0|false|no|off)$/i.test(text));
}

function checkNetwork(path: string, setting: Setting): void {
  const [section, kind] = path.split('/');
  if (section !== 'networks' || kind === undefined) return;
  // A server goes by the start of the name, so `ip2` is an address too.
  if (!/^(ip|host)/.test(kind))
    refuse(setting.field, 'expected `ip`, `host` or `host_regexp` under `networks`');
  const wrong = kind.startsWith('ip') ? textsOf(setting).find((text) => !isNetwork(text)) : undefined;
  if (wrong !== undefined) refuse(setting.field, `"${wrong}": ${NETWORK_FORM}`);
}

/** Space is not allowed: a server reads "10.0.0.0/8 " as the mask 0.0.0.8, which half of all addresses match. */
function isNetwork(text: string): boolean {
  if (text === '') return true;
  const [address = '', mask, ...rest] = text.split('/');
  const family = familyOf(address);
  if (family === 0 || rest.length > 0) return false;
  if (mask === undefined) return true;
  return /^\d+$/.test(mask) ? Number(mask) <= (family === 4 ? 32 : 128) : familyOf(mask) === family;
}

/** A server also takes the short forms of IPv4, such as `10.1`, which URLs share. */
function familyOf(address: string): number {
  if (/^[\d.]*\d$/.test(address)) return URL.canParse(`http://${address}`) ? 4 : 0;
  return address.includes('%') ? 0 : isIP(address);
}

function checkAuthentication(user: User): void {
  const [first, second] = [...(user.password ? [user.password] : []), ...authenticationMethods(user)];
  if (first && second)
    refuse(second.field, `a user has one way to authenticate, and "${user.name}" has "${first.form}" too`);
}
