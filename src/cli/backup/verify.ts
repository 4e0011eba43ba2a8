// The `granule backup verify` command.
import type { Command } from 'commander';
import { damaged } from '../../backup/errors.ts';
import type { VerifyResult } from '../../backup/verify/verify.ts';
import { example, withBackupFlags, type RepositoryFlags } from './flags.ts';
import { withName } from './names.ts';
import { report, type Outcome } from './report.ts';
import { withRepository } from './session.ts';
import { counted, size } from './text.ts';

type Flags = RepositoryFlags & { deep?: boolean };

export function addVerify(backup: Command): void {
  withBackupFlags(backup.command('verify'))
    .description('Check that a backup is whole: its records and archives by hash, its blobs by size')
    .option('--deep', 'also read and hash every blob')
    .addHelpText(
      'after',
      example('verify monday --repo s3://backups/prod', 'verify monday --deep --json --repo /mnt/backups'),
    )
    .action((name: string, flags: Flags) => report(flags, () => verify(name, flags)));
}

export async function verify(given: string, flags: Flags): Promise<Outcome> {
  const { verifyBackup, describeProblem } = await import('../../backup/verify/verify.ts');
  const { resolveBackupName } = await import('../../backup/latest.ts');
  return withRepository(flags, async (repository, options) => {
    const name = await resolveBackupName(repository, given, options);
    const result = await verifyBackup(repository, name, { ...options, deep: flags.deep });
    return withName(verifyOutcome(name, result, result.problems.map(describeProblem)), given, name);
  });
}

function verifyOutcome(name: string, { problems, ...summary }: VerifyResult, lines: string[]): Outcome {
  const outcome = { summary, details: { problems } };
  if (lines.length > 0) {
    const failure = damaged(
      `backup "${name}" is damaged, with ${counted(summary.problemCount, 'problem')}; the first: ${lines[0]}`,
    );
    return { ...outcome, text: lines.join('\n'), failure };
  }
  const contents = `${counted(summary.tables, 'table')}, ${counted(summary.parts, 'part')}, ${counted(summary.blobs, 'blob')}, ${size(summary.bytes)}`;
  const depth = summary.deep ? 'Every hash matches.' : 'Blobs were checked by size; --deep reads them.';
  return { ...outcome, text: `Backup "${name}" is whole: ${contents}. ${depth}` };
}
