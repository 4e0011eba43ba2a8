// Renders the users' XML: the users of the manifest, Granule's own users, and the networks that each may connect
// from.
import { expand } from '../model/macros.ts';
import { filterSettings, fixed, type Settings, textsOf } from '../model/settings.ts';
import type { Installation, User } from '../model/types.ts';
import { BACKUP_USER, hasGrants } from '../model/users.ts';
import { escapeRegExp } from '../patterns.ts';
import type { Credentials, SecretLookup } from '../secrets.ts';
import { variableName } from './environment.ts';
import { passwordElements, plainPasswordElement } from './passwords.ts';
import { INTERNAL_PROFILE } from './shipped.ts';
import { document, type Element, elementsOf, leaf, parent } from './xml.ts';

/** Who may connect, as far as only the live cluster can tell. */
export interface Addresses {
  pods: string[];
  operator: string[];
  /** The DNS name of the headless Service in front of the operator's pods. */
  operatorDomain?: string;
}

const isNetwork = (path: string): boolean => path.startsWith('networks/');

function settingElements(name: string, settings: Settings): Element[] {
  return elementsOf(settings, (path) => variableName('users', `${name}/${path}`));
}

/** The reverse DNS names of the installation's pods, and of nobody else's. */
function ownPodsPattern({ hosts, domain, operator, macros }: Installation, serviceNames: string[]): string {
  if (operator.hostRegexp) return expand(operator.hostRegexp, macros);
  // Adding a host then changes nothing here, and a thousand hosts make one short pattern.
  const hostNames = hosts.map((host) => escapeRegExp(host.serviceName).replace(/-\d+-\d+$/, '-\\d+-\\d+'));
  const names = new Set([...hostNames, ...serviceNames.map(escapeRegExp)]);
  return `^[^.]+\\.(${[...names].join('|')})\\.${escapeRegExp(domain)}\\.?$`;
}

function networks({ name, settings }: User, addresses: string[], pattern: string | undefined): Element {
  const given = new Map([...settings].filter(([path]) => isNetwork(path)));
  if (given.get('networks/ip')?.kind !== 'secret') {
    given.set('networks/ip', fixed(...new Set([...addresses, ...textsOf(given.get('networks/ip'))])));
  }
  if (pattern && !given.has('networks/host_regexp')) given.set('networks/host_regexp', fixed(pattern));
  const [element] = settingElements(
    name,
    filterSettings(given, (_, { kind }) => kind !== 'removed'),
  );
  // Merging would keep the image's own `::/0`.
  return { name: 'networks', content: element?.content ?? [], attributes: { replace: '1' } };
}

/** The image's own users.xml turns these on for `default`, and a server refuses them beside explicit grants. */
function stockSwitchesOff(user: User): (Element | undefined)[] {
  if (user.name !== 'default' || !hasGrants(user)) return [];
  return ['access_management', 'named_collection_control']
    .filter((name) => !user.settings.has(name))
    .map((name) => leaf(name, 0));
}

/** Renders the users of the manifest. */
export function usersXml(
  installation: Installation,
  inputs: { secrets: SecretLookup; generated: Map<string, string>; serviceNames: string[] },
): string {
  const { operatorUser, userDefaults } = installation.operator;
  const pattern = ownPodsPattern(installation, inputs.serviceNames);
  const users = installation.users.filter((user) => user.name !== operatorUser);
  const elements = users.map((user) =>
    parent(user.name, [
      ...passwordElements(user, inputs.secrets, inputs.generated.get(user.name)),
      networks(user, userDefaults.networksIP, pattern),
      ...stockSwitchesOff(user),
      ...settingElements(
        user.name,
        filterSettings(user.settings, (path) => !isNetwork(path)),
      ),
    ]),
  );
  return document([parent('users', elements)]);
}

/** Granule's own users, and the pods' addresses for `default`. It is read after the manifest's users. */
export function accessXml(
  installation: Installation,
  inputs: { credentials: Credentials; serviceNames: string[]; addresses: Addresses },
): string {
  const { credentials, addresses } = inputs;
  const { operatorUser, userDefaults } = installation.operator;
  const given = (name: string): User =>
    installation.users.find((user) => user.name === name) ?? {
      name,
      password: undefined,
      settings: new Map(),
    };

  function internalUser(user: User, password: string, allowed: Element): Element {
    const own = filterSettings(user.settings, (path) => !isNetwork(path));
    // A server refuses a user who has both explicit grants and these switches.
    const switches = hasGrants(user) ? [] : ADMIN_SWITCHES;
    const defaults = [...['profile', 'quota'].map((path) => [path, fixed(INTERNAL_PROFILE)] as const)];
    const settings = new Map([...defaults, ...switches.map((path) => [path, fixed('1')] as const), ...own]);
    return parent(
      user.name,
      [plainPasswordElement(password), allowed, ...settingElements(user.name, settings)],
      {
        replace: '1',
      },
    );
  }

  const operatorPattern =
    addresses.operatorDomain && `^[^.]+\\.${escapeRegExp(addresses.operatorDomain)}\\.?$`;
  const ownPods = ownPodsPattern(installation, inputs.serviceNames);
  // A Job's address is not known before it runs, so its user has only its long random password.
  const anywhere = parent('networks', [leaf('ip', '::/0')]);
  return document([
    parent('users', [
      parent('default', [
        networks(given('default'), [...userDefaults.networksIP, ...addresses.pods], ownPods),
      ]),
      internalUser(
        given(operatorUser),
        credentials.operatorPassword,
        networks(given(operatorUser), addresses.operator, operatorPattern),
      ),
      internalUser(given(BACKUP_USER), credentials.backupPassword, anywhere),
    ]),
  ]);
}

const ADMIN_SWITCHES = [
  'access_management',
  'named_collection_control',
  'show_named_collections',
  'show_named_collections_secrets',
];
