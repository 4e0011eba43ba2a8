// Marker files, by which the operator can tell which version of the configuration a server has loaded.
import { type Credentials, derive } from '../secrets.ts';
import { document, leaf, parent, type Files } from './xml.ts';

/**
 * Each ConfigMap and Secret that servers reload holds a marker file with a digest of its other files.
 * A kubelet updates an object's files together, so a server that shows the marker has read them all.
 */
export interface Marker {
  object: MarkedObject;
  /** The config shows a macro of this name; the users show an empty profile. */
  kind: 'macro' | 'profile';
  name: string;
  digest: string;
}

const KINDS = {
  config: 'macro',
  config_secret: 'macro',
  host: 'macro',
  profiles: 'profile',
  users: 'profile',
} as const;

export type MarkedObject = keyof typeof KINDS;

/** The name sorts last, so that no file of the manifest replaces the section that the marker is in. */
const PREFIX = 'zzz-granule-marker-';

const fileName = (object: MarkedObject): string => `${PREFIX}${object}.xml`;

export const isMarkerFile = (name: string): boolean => name.startsWith(PREFIX);

export function withoutMarkers(files: Files): Files {
  return Object.fromEntries(Object.entries(files).filter(([name]) => !isMarkerFile(name)));
}

function marker(object: MarkedObject, digest: string): Marker {
  const kind = KINDS[object];
  return {
    object,
    kind,
    digest,
    name: kind === 'macro' ? `granule_${object}` : `granule_${object}_${digest}`,
  };
}

/** `files` and their marker. `covered` is what the digest is made from, if not all of `files`. */
export function withMarker(
  object: MarkedObject,
  files: Files,
  credentials: Credentials,
  covered: Files = files,
): Files {
  const entries = Object.entries(covered).sort(([a], [b]) => (a < b ? -1 : 1));
  // Every user of the server can read a marker, so it is keyed, and tells nothing about a password.
  const { kind, name, digest } = marker(object, derive(credentials, 'marker', JSON.stringify(entries)));
  const section =
    kind === 'macro' ? parent('macros', [leaf(name, digest)]) : parent('profiles', [parent(name, [])]);
  return { ...files, [fileName(object)]: document([section]) };
}

export function markerIn(object: MarkedObject, files: Files | undefined): Marker | undefined {
  const digest = /[0-9a-f]{32}/.exec(files?.[fileName(object)] ?? '')?.[0];
  return digest === undefined ? undefined : marker(object, digest);
}
