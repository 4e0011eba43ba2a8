// The errors of the backup engine, and helpers that classify them and add context.

/**
 * `damaged` means that content is not what it should be. `exists` and `missing` say that a backup's name is taken, or
 * is not found.
 */
export type FailureKind = 'damaged' | 'exists' | 'missing';

/** A failure explained in one line. `retryable` says whether the same command may succeed later. */
export class BackupError extends Error {
  readonly retryable: boolean;
  readonly kind: FailureKind | undefined;

  constructor(
    message: string,
    { retryable = false, kind }: { retryable?: boolean; kind?: FailureKind } = {},
  ) {
    super(message);
    this.name = 'BackupError';
    this.retryable = retryable;
    this.kind = kind;
  }
}

export function damaged(message: string): BackupError {
  return new BackupError(message, { kind: 'damaged' });
}

export function retryableError(message: string): BackupError {
  return new BackupError(message, { retryable: true });
}

export function kindOf(error: unknown): FailureKind | undefined {
  return error instanceof BackupError ? error.kind : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function isRetryable(error: unknown): boolean {
  return error instanceof Error && 'retryable' in error && error.retryable === true;
}

/** Puts `place` before the message of whatever `task` throws. */
export async function within<Result>(place: string, task: () => Promise<Result>): Promise<Result> {
  try {
    return await task();
  } catch (error) {
    throw new BackupError(`${place}: ${messageOf(error)}`, {
      retryable: isRetryable(error),
      kind: kindOf(error),
    });
  }
}

export function listProblems(problems: string[]): string {
  const shown = problems.slice(0, 10);
  const hidden = problems.length - shown.length;
  return [...shown, ...(hidden > 0 ? [`and ${hidden} more`] : [])].join('; ');
}
