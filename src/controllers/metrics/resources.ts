// The Prometheus series about installations, backups and restores, taken from their statuses.
import { ManifestError } from '../../crds/problems.ts';
import type { Backup, Restore } from '../../reconcile/backup/runs.ts';
import type { InstallationObject } from '../../reconcile/installation/status.ts';
import { hasEnded } from '../../reconcile/jobs/task.ts';
import { recordedReadiness } from '../../reconcile/recorded-readiness.ts';
import { Calendar } from '../../crds/calendar.ts';
import { LABEL } from '../../render/objects/labels.ts';
import { gauge, type Labels, type Samples } from './samples.ts';

const STATE_HELP = 'Always 1, with the state and the reason of the Ready condition.';

const INSTALLATION = {
  state: gauge('granule_installation_state', STATE_HELP),
  hosts: gauge('granule_installation_hosts', 'Hosts in the manifest.'),
  ready: gauge('granule_installation_hosts_ready', 'Hosts that answer queries, replicate and get traffic.'),
  completed: gauge('granule_installation_hosts_completed', 'Hosts that are ready and match the manifest.'),
};

const BACKUP = {
  state: gauge('granule_backup_state', STATE_HELP),
  info: gauge('granule_backup_info', 'Always 1, with the schedule and the level of checks.'),
  success: gauge(
    'granule_backup_last_success_timestamp_seconds',
    'The moment that the newest good run holds.',
  ),
  verified: gauge('granule_backup_last_verified_timestamp_seconds', 'When a check last passed.'),
  due: gauge('granule_backup_due_timestamp_seconds', 'When the run after the newest good one is or was due.'),
  duration: gauge('granule_backup_duration_seconds', 'How long the newest good run took.'),
  size: gauge('granule_backup_size_bytes', 'Size of the newest good run.'),
  uploaded: gauge('granule_backup_uploaded_bytes', 'What the newest good run sent.'),
  rows: gauge('granule_backup_rows', 'Rows in the newest good run.'),
  runs: gauge('granule_backup_restorable_runs', "A schedule's runs that can be restored."),
};

const RESTORE = {
  state: gauge('granule_restore_state', STATE_HELP),
  duration: gauge('granule_restore_duration_seconds', 'How long the restore took.'),
};

/** A run's time comes from its node's clock, which may be behind the operator's. */
const CLOCK_SKEW_MS = 60_000;

const secondsAt = (time: string | undefined): number => Date.parse(time ?? '') / 1000;

function withState(labels: Labels, resource: InstallationObject | Backup | Restore): Labels {
  const { state, reason } = recordedReadiness(resource);
  return { ...labels, state, reason };
}

export function addInstallation(samples: Samples, installation: InstallationObject): void {
  const { metadata, status } = installation;
  const labels = { namespace: metadata.namespace, chi: metadata.name };
  samples.add(INSTALLATION.state, withState(labels, installation), 1);
  samples.add(INSTALLATION.hosts, labels, status?.hosts);
  samples.add(INSTALLATION.ready, labels, status?.hostsReady);
  samples.add(INSTALLATION.completed, labels, status?.hostsCompleted);
}

/**
 * Adds the series of a schedule or a single backup. A schedule's runs get none, because each new name would make new
 * series.
 */
export function addBackup(samples: Samples, backup: Backup): void {
  const { metadata, spec, status = {} } = backup;
  if (metadata.labels?.[LABEL.schedule]) return;
  const labels = { namespace: metadata.namespace, chi: spec.installation, backup: metadata.name };
  samples.add(BACKUP.state, withState(labels, backup), 1);
  samples.add(BACKUP.info, { ...labels, schedule: spec.schedule ?? '', verify: spec.verify ?? '' }, 1);
  samples.add(BACKUP.due, labels, dueSeconds(backup));
  samples.add(BACKUP.runs, labels, status.runs);
  if (!status.lastSuccessTime || status.verification?.phase === 'Failed') return;
  samples.add(BACKUP.success, labels, secondsAt(status.lastSuccessTime));
  samples.add(BACKUP.verified, labels, secondsAt(status.lastVerifiedTime));
  samples.add(BACKUP.duration, labels, status.durationSeconds);
  samples.add(BACKUP.size, labels, status.bytes);
  samples.add(BACKUP.uploaded, labels, status.uploadedBytes);
  samples.add(BACKUP.rows, labels, status.rows);
}

/** When the next good run is due. Unlike `status.nextRunTime`, this stays in the past for as long as runs fail. */
function dueSeconds({ metadata, spec, status }: Backup): number | undefined {
  const created = Date.parse(metadata.creationTimestamp ?? '');
  if (spec.schedule === undefined) return hasEnded(status) ? undefined : created / 1000;
  if (spec.suspend) return undefined;
  const since = status?.lastSuccessTime ? Date.parse(status.lastSuccessTime) + CLOCK_SKEW_MS : created;
  try {
    return new Calendar(spec.schedule, spec.timeZone).next(since) / 1000;
  } catch (error) {
    // The schedule's state already says that it is invalid.
    if (error instanceof ManifestError) return undefined;
    throw error;
  }
}

export function addRestore(samples: Samples, restore: Restore): void {
  const { metadata, spec, status } = restore;
  const labels = { namespace: metadata.namespace, chi: spec.installation, restore: metadata.name };
  samples.add(RESTORE.state, withState(labels, restore), 1);
  samples.add(RESTORE.duration, labels, status?.durationSeconds);
}
