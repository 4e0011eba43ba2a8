// The `granule backup create` command.
import type { Command } from 'commander';
import type { CreateResult } from '../../backup/create/result.ts';
import { displayLocation } from '../../storage/schemes.ts';
import { createOptions, withCreateFlags, type CreateFlags } from './create-flags.ts';
import {
  example,
  withClickHouseFlags,
  withRepositoryFlags,
  withUploadFlags,
  type ServerFlags,
} from './flags.ts';
import { defaultName, withName } from './names.ts';
import { report, type Outcome } from './report.ts';
import { dryRunOutcome } from './selection-flags.ts';
import { withServerOperation } from './session.ts';
import { contents, counted, size } from './text.ts';

export function addCreate(backup: Command): void {
  withCreateFlags(withUploadFlags(withRepositoryFlags(withClickHouseFlags(backup.command('create')))))
    .argument('[name]', "the backup's name (default: the time in UTC, such as 2026-03-01T09-00-00)")
    .description('Back up a server, uploading only the files that the repository lacks')
    .addHelpText(
      'after',
      example(
        'create monday --repo s3://backups/prod --cluster-id shard-0',
        "create may --repo /mnt/backups --tables 'shop.*' --partitions 202605",
        'create users --repo /mnt/backups --rbac-only',
      ),
    )
    .action((given: string | undefined, flags: ServerFlags & CreateFlags) =>
      report(flags, async () => {
        const { createBackup } = await import('../../backup/create/create.ts');
        const name = given ?? defaultName();
        const result = await withServerOperation(name, { ...flags, create: true }, (operation) =>
          createBackup(operation, createOptions(flags)),
        );
        return withName(createOutcome(name, flags.repo, result), given, name);
      }),
    );
}

export function createOutcome(name: string, repo: string, { plan, ...result }: CreateResult): Outcome {
  const { uploadedBytes, uploadedBlobs, reusedBytes } = result;
  const backup = `backup "${name}" in ${displayLocation(repo)}`;
  if (plan)
    return dryRunOutcome(
      result,
      plan,
      `Would create ${backup}: ${contents(result)}. Would upload about ${size(uploadedBytes)}.`,
    );
  const transfer = `Uploaded ${size(uploadedBytes)} (${counted(uploadedBlobs, 'new blob')}), reused ${size(reusedBytes)}.`;
  return { summary: result, text: `Created ${backup}: ${contents(result)}. ${transfer}` };
}
