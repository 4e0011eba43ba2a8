// The `granule backup cluster tidy` command, which removes the frozen parts that killed backups left.
import type { Command } from 'commander';
import { example, withClickHouseFlags, type ClickHouseFlags } from '../flags.ts';
import { report, withReportFlags, type ReportFlags } from '../report.ts';
import { onServer } from '../session.ts';
import { counted } from '../text.ts';

export function addTidy(cluster: Command): void {
  withReportFlags(withClickHouseFlags(cluster.command('tidy')))
    .description("Remove killed backups' frozen parts from a server, as its next backup would")
    .addHelpText('after', example('cluster tidy --clickhouse http://localhost:8123'))
    .action((flags: ClickHouseFlags & ReportFlags) =>
      report(flags, async () => {
        const { removeStaleFreezes } = await import('../../../backup/stale-freezes.ts');
        const cleared = await onServer(flags, removeStaleFreezes);
        return { summary: { cleared }, text: `Cleared up after ${counted(cleared, 'killed backup')}.` };
      }),
    );
}
