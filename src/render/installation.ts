// Renders a resolved installation into all its Kubernetes objects and configuration files.
import { clusterSecret, hostVariables, type Variable } from './config/environment.ts';
import { distributeFiles } from './config/folders.ts';
import { type MarkedObject, withMarker } from './config/markers.ts';
import { generatedPasswords } from './config/passwords.ts';
import { checkProfiles } from './config/profile-checks.ts';
import { type Membership, remoteServersXml } from './config/remote-servers.ts';
import { filesKeys, settingsKeys } from './config/restart-rules.ts';
import { splitSecrets } from './config/secret-files.ts';
import { podVariable } from './config/secret-values.ts';
import { profileFiles, SHARED_FILES } from './config/shared-files.ts';
import { majorVersionOf } from './config/shipped.ts';
import { accessXml, type Addresses, usersXml } from './config/users-file.ts';
import type { Files } from './config/xml.ts';
import { filesIn } from './model/files.ts';
import { commonConfigName, credentialsName, usersConfigName, valuesSecretName } from './model/names.ts';
import { checkCaCertificate } from './model/tls.ts';
import type { Installation } from './model/types.ts';
import { disruptionBudgets } from './objects/budgets.ts';
import { configMap, secret } from './objects/config-objects.ts';
import { type RenderedHost, renderHost } from './objects/host.ts';
import { ANNOTATION, LABEL } from './objects/labels.ts';
import { serverContainer } from './objects/pod-parts.ts';
import { sharedServices } from './objects/services.ts';
import type { ConfigMap, DisruptionBudget, Manifest, Secret, Service } from './objects/types.ts';
import { type Credentials, derive, readSecret, type SecretLookup, type SecretSource } from './secrets.ts';

export interface RenderInputs {
  secrets: SecretLookup;
  credentials: Credentials;
  /** Some pod was made by Altinity's operator, and sees only what the ConfigMaps hold. */
  foreignPods?: boolean;
  /** Gives the password of a user who has none in the manifest. The default is derived from `credentials`. */
  passwordFor?: (user: string) => string;
}

/** The files that running servers reload, by the object that holds them. */
export interface LiveFiles {
  common: Files;
  profiles: Files;
  users: Files;
}

export interface RenderedInstallation {
  installation: Installation;
  credentials: Credentials;
  hosts: RenderedHost[];
  /** The Services in front of several hosts, the installation's own first. */
  services: Service[];
  budgets: DisruptionBudget[];
  bootConfig: ConfigMap | undefined;
  /** The parts of `config.d` and `conf.d` that hold a password or a key. */
  secretFiles: Secret[];
  /** Secret values from the manifest, and generated passwords. */
  values: Secret | undefined;
  /** The shared files, without the parts that depend on the live cluster; `liveFiles` adds those. */
  files: LiveFiles;
  /** The names of `services`, also while `stop` takes some away. */
  serviceNames: string[];
}

export const CREDENTIAL_KEYS: Record<keyof Credentials, string> = {
  operatorPassword: 'operator-password',
  backupPassword: 'backup-password',
  seed: 'seed',
};

/** The users' Secrets that rendering reads. */
export function secretsNamedBy(installation: Installation): SecretSource[] {
  const { users, hosts, files, tls } = installation;
  const variables = hosts
    .flatMap(hostVariables)
    .filter((variable) => !variable.generated && variable.inline === undefined);
  return [
    ...users.flatMap(({ password }) => (typeof password?.value === 'object' ? [password.value] : [])),
    ...variables.map(({ source }) => source),
    ...(tls.ca && !tls.ca.inline ? [tls.ca.source] : []),
    ...[files, ...hosts.map((host) => host.files)].flatMap((level) =>
      [...level.values()].flatMap((file) => (file.kind === 'secret' ? [file.source] : [])),
    ),
  ];
}

/** The Secrets that are made once and never rewritten. `random` gives each value. */
export function generatedSecrets(installation: Installation, random: (key: string) => string): Secret[] {
  const credentials = Object.fromEntries(Object.values(CREDENTIAL_KEYS).map((key) => [key, random(key)]));
  const automatic = installation.clusters.map(clusterSecret).filter((variable) => variable?.generated);
  return [
    secret(installation, credentialsName(installation.name), credentials),
    ...automatic.map((variable) => secret(installation, variable!.source.name, { secret: random('secret') })),
  ];
}

export function renderInstallation(
  installation: Installation,
  {
    secrets,
    credentials,
    foreignPods = false,
    passwordFor = (user) => derive(credentials, 'password', user),
  }: RenderInputs,
): RenderedInstallation {
  const { name } = installation;
  for (const source of secretsNamedBy(installation)) readSecret(secrets, source);
  checkCaCertificate(installation, secrets);

  const { ca } = installation.tls;
  const values: Files = ca?.inline ? { [ca.source.key]: ca.inline } : {};
  const generated = generatedPasswords(installation, passwordFor);
  for (const [user, password] of generated) {
    values[`password.${/^[\w.-]+$/.test(user) ? user : Buffer.from(user).toString('hex')}`] = password;
  }
  function deliver(given: Variable): ReturnType<typeof podVariable> {
    const delivered = podVariable(installation, given, secrets);
    const { source, inline } = delivered.variable;
    if (inline !== undefined) values[source.key] = inline;
    return delivered;
  }

  const digest = (text: string): string => derive(credentials, 'variable', text);
  const folders = distributeFiles(installation, { digest, credentials, foreignPods });
  const sharedKeys = {
    ...settingsKeys(installation, 'settings', installation.settings, digest),
    ...settingsKeys(installation, 'profiles', installation.profiles, digest),
    ...filesKeys(installation, installation.files, digest),
  };
  const hosts = [...folders.hosts].map(([host, folder]) =>
    renderHost(host, { folder, sharedKeys, deliver, digest }),
  );

  checkProfiles(
    installation,
    hosts.map(({ pod }) => pod),
  );

  const services = sharedServices(installation);
  const serviceNames = services.map((service) => service.metadata.name);
  const oldestVersion = Math.min(...hosts.map(({ pod }) => majorVersionOf(serverContainer(pod).image!)));
  const profiles = splitSecrets(profileFiles(installation, oldestVersion));
  return {
    installation,
    credentials,
    hosts,
    services: services.filter(
      ({ metadata }) => !installation.spec.stop || metadata.labels?.[LABEL.service] !== 'chi',
    ),
    serviceNames,
    budgets: disruptionBudgets(installation),
    bootConfig: folders.bootConfig,
    secretFiles: folders.secrets,
    values: Object.keys(values).length > 0 ? secret(installation, valuesSecretName(name), values) : undefined,
    files: {
      common: folders.common,
      profiles: profiles.plain,
      users: {
        [SHARED_FILES.users]: usersXml(installation, { secrets, generated, serviceNames }),
        ...profiles.secret,
        // These often hold passwords, so they too are kept in the Secret.
        ...filesIn(installation.files, 'users.d'),
      },
    },
  };
}

export function liveFiles(
  rendered: RenderedInstallation,
  membership: Membership,
  addresses: Addresses,
): LiveFiles {
  const { installation, files, credentials, serviceNames } = rendered;
  return {
    common: { [SHARED_FILES.remoteServers]: remoteServersXml(installation, membership), ...files.common },
    profiles: files.profiles,
    users: {
      ...files.users,
      [SHARED_FILES.access]: accessXml(installation, { credentials, serviceNames, addresses }),
    },
  };
}

/**
 * Pods' addresses and priorities change at each step of a rollout, and no server rejects them.
 * Markers leave them out, so that one host's restart does not make all others wait for a reload.
 */
function withoutPodState(files: Files, { pods }: Addresses): Files {
  const addresses = new Set(pods);
  const steady = (text: string): string =>
    text.replace(/ *<(ip|priority)>([^<]*)<\/\1>\n/g, (line, tag: string, value: string) =>
      tag === 'priority' || addresses.has(value) ? '' : line,
    );
  const followsPods = (name: string): boolean =>
    name === SHARED_FILES.remoteServers || name === SHARED_FILES.access;
  return Object.fromEntries(
    Object.entries(files).map(([name, text]) => [name, followsPods(name) ? steady(text) : text]),
  );
}

export function liveObjects(
  { installation, credentials }: RenderedInstallation,
  files: LiveFiles,
  addresses: Addresses,
): [ConfigMap, ConfigMap, Secret] {
  const users = usersConfigName(installation.name);
  const marked = (object: MarkedObject, own: Files): Files =>
    withMarker(object, own, credentials, withoutPodState(own, addresses));
  return [
    configMap(
      installation,
      { name: commonConfigName(installation.name), role: 'ChiCommon' },
      marked('config', files.common),
    ),
    configMap(installation, { name: users, role: 'ChiCommonUsers' }, marked('profiles', files.profiles)),
    secret(installation, users, marked('users', files.users), {
      annotations: { [ANNOTATION.operatorAddresses]: addresses.operator.join(',') },
    }),
  ];
}

/** Every object of a new installation, in the order in which they are made. */
export function allObjects(installation: Installation, secrets: SecretLookup): Manifest[] {
  const placeholder = (key: string): string => `<generated ${key}>`;
  const credentials = {
    operatorPassword: placeholder(CREDENTIAL_KEYS.operatorPassword),
    backupPassword: placeholder(CREDENTIAL_KEYS.backupPassword),
    seed: placeholder(CREDENTIAL_KEYS.seed),
  };
  const rendered = renderInstallation(installation, {
    secrets,
    credentials,
    passwordFor: () => placeholder('password'),
  });
  const addresses = { pods: [], operator: [] };
  const files = liveFiles(rendered, { joining: new Set(), avoided: new Set() }, addresses);
  return [
    ...generatedSecrets(installation, placeholder),
    rendered.values,
    ...liveObjects(rendered, files, addresses),
    ...rendered.secretFiles,
    rendered.bootConfig,
    ...rendered.services,
    ...rendered.budgets,
    ...rendered.hosts.flatMap(({ configMap, service, pvcs, statefulSet }) => [
      configMap,
      service,
      ...pvcs.filter(({ provisioner }) => provisioner === 'Operator').map(({ pvc }) => pvc),
      statefulSet,
    ]),
  ].filter((object) => object !== undefined);
}
