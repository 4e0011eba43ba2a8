// The interface through which all code sends SQL to a ClickHouse server.

export type Settings = Record<string, string | number>;

/** Limits for one statement. The server may go on with it after the client has given up. */
export interface Limits {
  /** Ends the wait with its own reason. */
  signal?: AbortSignal;
  /** Replaces the connection's time limit. */
  timeoutMs?: number;
}

/**
 * Every failure is a `SqlError`. 64-bit integers arrive as strings on every version. Statements run under the
 * server's default settings, whatever the account's profile says.
 */
export interface Sql {
  query<Row>(sql: string, settings?: Settings): Promise<Row[]>;
  command(sql: string, settings?: Settings, limits?: Limits): Promise<void>;
  /** The profile's own values of the settings that are reset. */
  profileSettings?(): Promise<Settings>;
  close(): Promise<void>;
}

/** A connection that can also move rows, as ClickHouse's own compressed blocks, which carry checksums. */
export interface StreamingSql extends Sql {
  /** Writes a SELECT's result to a new file, plain if `compress` is 0. Resolves to its rows, if the server tells. */
  selectInto(sql: string, path: string, settings?: Settings, limits?: Limits): Promise<number | undefined>;
  insertFrom(sql: string, path: string, settings?: Settings): Promise<void>;
}
