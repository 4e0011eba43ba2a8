// The errors of the SQL client: their kinds, which of them can be retried, and messages that hold no password.

export type SqlErrorKind = 'authentication' | 'unreachable' | 'timeout' | 'aborted' | 'server';

/** The server's error codes that Granule acts on. */
export const ErrorCode = {
  UNKNOWN_TABLE: 60,
  SYNTAX_ERROR: 62,
  UNKNOWN_DATABASE: 81,
  TABLE_IS_DROPPED: 218,
  TABLE_SIZE_EXCEEDS_MAX_DROP_SIZE_LIMIT: 359,
  CANNOT_GET_CREATE_TABLE_QUERY: 390,
  SETTING_CONSTRAINT_VIOLATION: 452,
  ACCESS_DENIED: 497,
  TOO_MANY_TABLES: 724,
  KEEPER_EXCEPTION: 999,
} as const;

// UNKNOWN_USER, WRONG_PASSWORD, REQUIRED_PASSWORD, IP_ADDRESS_NOT_ALLOWED, AUTHENTICATION_FAILED
const AUTHENTICATION_CODES = new Set([192, 193, 194, 195, 516]);
// Timeouts, overload, a read-only replica, a lost Keeper session.
const TRANSIENT_CODES = new Set([159, 202, 209, 210, 225, 241, 242, 473, 999]);

// READONLY, QUERY_IS_PROHIBITED, SETTING_CONSTRAINT_VIOLATION
const PROFILE_CODES = new Set([164, 392, 452]);

export const PROFILE_ADVICE =
  "The account's settings profile is in the way: give the account a profile with readonly = 0, allow_ddl = 1 and no constraint on this setting";

export class SqlError extends Error {
  readonly kind: SqlErrorKind;
  /** ClickHouse's own error code, when the server answered. */
  readonly code: number | undefined;
  readonly retryable: boolean;

  constructor(message: string, kind: SqlErrorKind, code?: number) {
    super(message);
    this.name = 'SqlError';
    this.kind = kind;
    this.code = code;
    this.retryable = kind === 'server' ? TRANSIENT_CODES.has(code ?? 0) : kind !== 'authentication';
  }
}

/** A `catch` handler that turns "access denied" into an empty result. */
export function noneIfDenied(error: unknown): never[] {
  if (error instanceof SqlError && error.code === ErrorCode.ACCESS_DENIED) return [];
  throw error;
}

export interface Peer {
  origin: string;
  username: string;
  password: string;
}

/** Turns whatever the HTTP client threw into one line that is safe to show. */
export function toSqlError(error: unknown, peer: Peer): SqlError {
  const { message = '', code: rawCode = '' } = error as { message?: string; code?: string };
  const clean = (text: string): string => {
    const masked = peer.password === '' ? text : text.replaceAll(peer.password, '[hidden]');
    return masked.replace(/\s+/g, ' ').trim().slice(0, 1000);
  };
  // The client parses current servers' errors; those of old servers arrive as plain text.
  const digits = /^\d+$/.test(rawCode) ? rawCode : /Code: (\d+)/.exec(message)?.[1];
  if (digits === undefined) {
    return new SqlError(
      `cannot reach ClickHouse at ${peer.origin}: ${clean(message || rawCode)}`,
      'unreachable',
    );
  }
  const code = Number(digits);
  if (AUTHENTICATION_CODES.has(code)) {
    return new SqlError(
      `ClickHouse at ${peer.origin} refused user "${peer.username}": wrong password, unknown user, or an address that the user may not connect from (code ${code})`,
      'authentication',
      code,
    );
  }
  const text = message.replace(/^.*?DB::\w*Exception: /s, '').replace(/, e\.what\(\) = .*$/s, '');
  // A read-only disk or access storage has the same code as a read-only account.
  const isProfile =
    PROFILE_CODES.has(code) && !/storage|disk|table is/i.test(text.replace(/'\w+'|Setting \w+/g, ''));
  const advice = isProfile ? ` ${PROFILE_ADVICE}` : '';
  return new SqlError(`ClickHouse at ${peer.origin}: ${clean(text)}${advice} (code ${code})`, 'server', code);
}
