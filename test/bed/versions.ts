// The ClickHouse versions that the tests run on, and what each cannot do.
import type { TestContext } from 'vitest';

export const VERSIONS = ['18.16', '24.8', '25.8', '26.7'] as const;
export type Version = (typeof VERSIONS)[number];

/** The version of a server whose test names none. Each vitest configuration sets its own. */
export const defaultVersion = (process.env.GRANULE_CLICKHOUSE_VERSION || '26.7') as Version;

/** 26.7 is clickhouse-local, so it lacks what only a server has. */
const VERSIONS_LACKING = {
  replication: ['26.7'],
  'SQL users': ['26.7'],
  'config reload': ['26.7'],
  'refreshable APPEND views': ['24.8'],
  'lazily loaded tables': ['24.8', '25.8'],
  'the setting deduplicate_insert': ['24.8', '25.8'],
  CoalescingMergeTree: ['24.8'],
  'the JSON, Dynamic and Variant types': ['24.8'],
  'refreshable views that APPEND': ['24.8'],
  'CHECK GRANT': ['24.8'],
  'lightweight UPDATE': ['24.8'],
  'a client for Kafka 4': ['24.8'],
  'Alias tables': ['24.8', '25.8'],
  'the setting table_readonly': ['24.8', '25.8'],
  'UNIQUE KEY': ['24.8', '25.8'],
  'IS DISTINCT FROM': ['24.8', '25.8'],
  'named_collections.source': ['24.8'],
} satisfies Record<string, Version[]>;

export type Feature = keyof typeof VERSIONS_LACKING;

export function hasFeature(feature: Feature, version = defaultVersion): boolean {
  // The official images are whole servers at every version.
  if (process.env.GRANULE_CONTAINERS === '1' && version === '26.7') return true;
  return !(VERSIONS_LACKING[feature] as Version[]).includes(version);
}

/** Skips the running test, with the feature's name, on a version that lacks it. */
export function requireFeature({ skip }: Pick<TestContext, 'skip'>, feature: Feature): void {
  skip(!hasFeature(feature), `ClickHouse ${defaultVersion} in this bed lacks ${feature}`);
}
