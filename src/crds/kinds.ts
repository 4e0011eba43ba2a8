// The five custom resource kinds, with their names, schemas and `kubectl get` columns.
import type { z } from 'zod';
import { backupSpec, backupStatus } from './backup.ts';
import { installationSpec, installationStatus } from './installation.ts';
import { operatorConfigurationSpec } from './operator-configuration.ts';
import { restoreSpec, restoreStatus } from './restore.ts';

export interface Column {
  name: string;
  type: 'string' | 'integer' | 'date';
  jsonPath: string;
  /** 1 shows the column only with `-o wide`. */
  priority?: 1;
}

export interface CustomKind {
  apiVersion: string;
  kind: string;
  plural: string;
  shortName: string;
  description: string;
  spec: z.ZodType;
  status?: z.ZodType;
  columns: Column[];
}

const ALTINITY = 'clickhouse.altinity.com/v1';
const GRANULE = 'clickhouse.granule.dev/v1';

/** The first condition is always `Ready`, or `Idle` in its place. */
const ready = '.status.conditions[0]';
const age: Column = { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' };
const message: Column = { name: 'Message', type: 'string', jsonPath: `${ready}.message`, priority: 1 };

const target: Column = { name: 'Installation', type: 'string', jsonPath: '.spec.installation' };
const phase: Column = { name: 'Phase', type: 'string', jsonPath: '.status.phase' };
const rows: Column = { name: 'Rows', type: 'integer', jsonPath: '.status.rows' };
const seconds: Column = { name: 'Seconds', type: 'integer', jsonPath: '.status.durationSeconds' };

export const INSTALLATION: CustomKind = {
  apiVersion: ALTINITY,
  kind: 'ClickHouseInstallation',
  plural: 'clickhouseinstallations',
  shortName: 'chi',
  description: 'One or more ClickHouse clusters.',
  spec: installationSpec,
  status: installationStatus,
  columns: [
    { name: 'Status', type: 'string', jsonPath: '.status.status' },
    { name: 'Reason', type: 'string', jsonPath: `${ready}.reason` },
    { name: 'Shards', type: 'integer', jsonPath: '.status.shards' },
    { name: 'Hosts', type: 'integer', jsonPath: '.status.hosts' },
    { name: 'Ready', type: 'integer', jsonPath: '.status.hostsReady' },
    { name: 'Up-to-date', type: 'integer', jsonPath: '.status.hostsCompleted' },
    age,
    { name: 'Endpoint', type: 'string', jsonPath: '.status.endpoint', priority: 1 },
    message,
  ],
};

export const TEMPLATE: CustomKind = {
  apiVersion: ALTINITY,
  kind: 'ClickHouseInstallationTemplate',
  plural: 'clickhouseinstallationtemplates',
  shortName: 'chit',
  description: 'A part of a ClickHouseInstallation that several of them share.',
  spec: installationSpec,
  columns: [{ name: 'Policy', type: 'string', jsonPath: '.spec.templating.policy' }, age],
};

export const OPERATOR_CONFIGURATION: CustomKind = {
  apiVersion: ALTINITY,
  kind: 'ClickHouseOperatorConfiguration',
  plural: 'clickhouseoperatorconfigurations',
  shortName: 'chopconf',
  description: 'Settings of the operator, read from its own namespace in the order of their names.',
  spec: operatorConfigurationSpec,
  columns: [],
};

export const BACKUP: CustomKind = {
  apiVersion: GRANULE,
  kind: 'ClickHouseBackup',
  plural: 'clickhousebackups',
  shortName: 'chb',
  description: 'A backup of a ClickHouseInstallation.',
  spec: backupSpec,
  status: backupStatus,
  columns: [
    target,
    { name: 'Schedule', type: 'string', jsonPath: '.spec.schedule' },
    phase,
    { name: 'Reason', type: 'string', jsonPath: `${ready}.reason` },
    { name: 'Size', type: 'string', jsonPath: '.status.size' },
    { name: 'Last-success', type: 'date', jsonPath: '.status.lastSuccessTime' },
    { name: 'Last-verified', type: 'date', jsonPath: '.status.lastVerifiedTime' },
    // kubectl shows a date that is yet to come as invalid.
    { name: 'Next-run', type: 'string', jsonPath: '.status.nextRunTime' },
    age,
    { name: 'Uploaded', type: 'string', jsonPath: '.status.uploaded', priority: 1 },
    { ...rows, priority: 1 },
    { ...seconds, priority: 1 },
    message,
  ],
};

export const RESTORE: CustomKind = {
  apiVersion: GRANULE,
  kind: 'ClickHouseRestore',
  plural: 'clickhouserestores',
  shortName: 'chr',
  description: 'A restore of a backup into a ClickHouseInstallation.',
  spec: restoreSpec,
  status: restoreStatus,
  columns: [
    target,
    phase,
    { name: 'Taken', type: 'string', jsonPath: '.status.run.time' },
    rows,
    seconds,
    age,
    message,
  ],
};

export const CUSTOM_KINDS: CustomKind[] = [INSTALLATION, TEMPLATE, OPERATOR_CONFIGURATION, BACKUP, RESTORE];

export function crdName({ plural, apiVersion }: CustomKind): string {
  return `${plural}.${apiVersion.split('/')[0]}`;
}
