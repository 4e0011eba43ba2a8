// Reports a backup command's result or error: as text, as JSON, in a result file, and by the exit code.
import { writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import { isRetryable, kindOf, messageOf } from '../../backup/errors.ts';
import { showProgress } from './log.ts';

export interface ReportFlags {
  json?: boolean;
  resultFile?: string;
}

export interface Outcome {
  /** Goes into the result file and the JSON output. */
  summary: object;
  /** Goes only into the JSON output, which has no limit on its size. */
  details?: object;
  text: string;
  /** Set when the command ran to its end and found something wrong. */
  failure?: Error;
}

/** The last two are EX_DATAERR and EX_TEMPFAIL of sysexits.h. */
export const ExitCode = { FAILED: 1, DAMAGED: 65, RETRYABLE: 75 } as const;

// Kubernetes keeps this much of a container's termination message.
const RESULT_LIMIT_BYTES = 4096;

export function withReportFlags(command: Command): Command {
  return command
    .option('--json', 'print the result as JSON')
    .option('--result-file <path>', 'also write the result or the error to this file, as JSON');
}

/** Runs a command, shows its progress, and reports its result or its error in each form that was asked for. */
export async function report(flags: ReportFlags, command: () => Promise<Outcome>): Promise<void> {
  // The file is written in place, not renamed into place, because /dev/termination-log is a mount.
  const writeResult = (json: string): void => {
    if (flags.resultFile !== undefined) writeFileSync(flags.resultFile, json);
  };
  // Writing it now finds an unwritable path before the work begins, and clears the success of an earlier command.
  writeResult('');
  const { summary, details, text, failure } = await command()
    .finally(showProgress())
    .catch((error: unknown): Outcome => ({ summary: {}, text: '', failure: error as Error }));
  const status = failure ? failureFields(failure) : { ok: true };
  writeResult(fitted({ ...status, ...summary }));
  const output = flags.json ? JSON.stringify({ ...status, ...summary, ...details }) : text;
  if (output !== '') console.log(output);
  if (failure) throw Object.assign(new Error(messageOf(failure)), { exitCode: exitCodeOf(failure) });
}

function failureFields(failure: unknown): object {
  const error = messageOf(failure).replace(/\s*\n\s*/g, ' ');
  return { ok: false, error, retryable: isRetryable(failure), kind: kindOf(failure) };
}

function exitCodeOf(failure: unknown): number {
  if (isRetryable(failure)) return ExitCode.RETRYABLE;
  return kindOf(failure) === 'damaged' ? ExitCode.DAMAGED : ExitCode.FAILED;
}

/** Shortens the longest text or list until the whole fits, so that it is always valid JSON. */
export function fitted(result: object): string {
  const fields: Record<string, unknown> = { ...result };
  const length = (name: string): number => JSON.stringify(fields[name] ?? null).length;
  for (;;) {
    const json = JSON.stringify(fields);
    if (Buffer.byteLength(json) < RESULT_LIMIT_BYTES) return json;
    const longest = Object.keys(fields).reduce((a, b) => (length(a) >= length(b) ? a : b));
    const value = fields[longest];
    if (typeof value === 'string' && value.length > 20)
      fields[longest] = `${value.slice(0, value.length * 0.9)}…`;
    else if (Array.isArray(value) && value.length > 0) fields[longest] = value.slice(0, value.length * 0.9);
    else delete fields[longest];
  }
}
