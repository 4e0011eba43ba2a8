// The names of the Kubernetes objects that an installation gets, which match those of Altinity's operator.
import { type FieldPath, refuse } from '../../crds/problems.ts';
import { fingerprint } from '../fingerprint.ts';
import { cut, expand, type Macros } from './macros.ts';

const DNS_LABEL = /^[a-z]([-a-z0-9]*[a-z0-9])?$/;
// A pod's revision label is the StatefulSet's name plus eleven characters, and must fit in 63.
const MAX_STATEFUL_SET_NAME = 52;

/** `name` if it fits; else its start and a hash of the whole. */
export function shorten(name: string, length: number): string {
  return name.length <= length ? name : `${cut(name, length - 9)}-${fingerprint(name).slice(0, 8)}`;
}

function checked(name: string, kind: string, field: FieldPath): string {
  if (name.length > 63) {
    refuse(
      field,
      `the ${kind} name "${name}" has ${name.length} characters; shorten the names in it to fit 63`,
    );
  }
  if (!DNS_LABEL.test(name)) {
    refuse(
      field,
      `"${name}" cannot name a ${kind}: use lower-case letters, digits and "-", starting with a letter`,
    );
  }
  return name;
}

export function serviceName(pattern: string, macros: Macros, field: FieldPath): string {
  return checked(expand(pattern, macros), 'Service', field);
}

export function statefulSetName(pattern: string, macros: Macros, field: FieldPath): string {
  return checked(shorten(expand(pattern, macros), MAX_STATEFUL_SET_NAME), 'StatefulSet', field);
}

export const HOST_NAME_PATTERN = 'chi-{chi}-{cluster}-{host}';

export const podName = (statefulSet: string): string => `${statefulSet}-0`;
export const pvcName = (template: string, statefulSet: string): string =>
  `${template}-${podName(statefulSet)}`;

const prefix = (installation: string): string => `chi-${cut(installation, 60)}`;
export const commonConfigName = (installation: string): string => `${prefix(installation)}-common-configd`;
/** Names both the ConfigMap of profiles and quotas, and the Secret of users. */
export const usersConfigName = (installation: string): string => `${prefix(installation)}-common-usersd`;
export const bootConfigName = (installation: string, hash: string): string =>
  `${prefix(installation)}-boot-${hash}`;
export const credentialsName = (installation: string): string => `${prefix(installation)}-credentials`;
export const valuesSecretName = (installation: string): string => `${prefix(installation)}-values`;
export const hostConfigName = (macros: Macros): string =>
  expand('chi-{chi}-deploy-confd-{cluster}-{host}', macros);
export const autoSecretName = (installation: string, cluster: string): string =>
  `${installation}-${cluster}-auto-secret`;
