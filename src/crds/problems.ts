// Errors and warnings about a manifest, each with the path of its field.
import type { z } from 'zod';

export type FieldPath = readonly (string | number)[];

export interface Problem {
  path: FieldPath;
  message: string;
}

function formatPath(path: FieldPath): string {
  return path.map((step, i) => (typeof step === 'number' ? `[${step}]` : i ? `.${step}` : step)).join('');
}

export function formatProblem({ path, message }: Problem): string {
  return path.length ? `${formatPath(path)}: ${message}` : message;
}

/** An error that only a change to the manifest, or to something that it names, can fix. */
export class ManifestError extends Error {
  readonly problems: Problem[];
  readonly reason: string;

  constructor(problems: Problem[], reason = 'InvalidSpec') {
    super(problems.map(formatProblem).join('; '));
    this.problems = problems;
    this.reason = reason;
  }
}

export function refuse(path: FieldPath, message: string, reason?: string): never {
  throw new ManifestError([{ path, message }], reason);
}

export function parseWith<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  at: FieldPath = [],
): z.output<Schema> {
  const result = schema.safeParse(value, {
    error: (issue) =>
      issue.code === 'invalid_type' && issue.input === undefined ? 'is required' : undefined,
  });
  if (result.success) return result.data;
  throw new ManifestError(
    result.error.issues.map((issue) => ({
      path: [...at, ...(issue.path as FieldPath)],
      message: issue.message.replace(/^Invalid input: /, ''),
    })),
  );
}
