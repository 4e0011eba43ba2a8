// Runs a stored CREATE statement under the settings that it needs, and keeps its secrets out of errors.
import type { Catalog } from './catalog.ts';
import { Statement } from './ddl/statement.ts';
import { tokenize } from './ddl/tokens.ts';
import { mayHoldSecrets } from './ddl/traits.ts';
import { ErrorCode, SqlError } from './errors.ts';
import { quoteString } from './quote.ts';
import type { Settings } from './sql.ts';

// A stored definition is already in its final form, whatever the account's profile says.
const AS_STORED: Settings = {
  flatten_nested: 0,
  data_type_default_nullable: 0,
  // The server refuses these without naming the setting.
  allow_materialized_view_with_bad_select: 1,
  allow_suspicious_indices: 1,
  allow_suspicious_primary_key: 1,
  allow_suspicious_ttl_expressions: 1,
  database_replicated_allow_replicated_engine_arguments: 1,
  database_replicated_allow_explicit_uuid: 1,
  // Replicas that are down, or not restored yet, catch up by themselves.
  distributed_ddl_task_timeout: 0,
};

/**
 * Runs a stored CREATE statement. The object once existed, so a setting that the server asks for, such as
 * `allow_experimental_…`, is switched on. No secret of the statement gets into an error.
 */
export async function define(catalog: Catalog, query: string, more: Settings = {}): Promise<void> {
  try {
    await defineUnder(catalog, query, more, {});
  } catch (error) {
    if (!(error instanceof SqlError) || error.retryable) throw error;
    // A view's query may be valid only under the profile that it was written for.
    const profile = (await catalog.sql.profileSettings?.()) ?? {};
    if (Object.keys(profile).length === 0) throw error;
    await defineUnder(catalog, query, more, profile).catch(() => Promise.reject(error));
  }
}

async function defineUnder(
  catalog: Catalog,
  query: string,
  more: Settings,
  profile: Settings,
): Promise<void> {
  // A window view that is made under the analyzer refuses every query.
  const isWindowView = /^\w+ WINDOW VIEW /.test(query);
  const settings = catalog.known({
    ...AS_STORED,
    ...more,
    ...(isWindowView && { allow_experimental_analyzer: 0 }),
  });
  const accepted = withoutBorrowedColumns(query);
  for (;;) {
    try {
      return await catalog.sql.command(accepted, { ...profile, ...settings });
    } catch (error) {
      if (!(error instanceof SqlError) || error.kind !== 'server') throw error;
      const wanted = error.message
        .match(/\b(allow|enable)_\w+/g)
        ?.find((name) => catalog.capabilities.settings.has(name) && !(name in settings));
      if (wanted === undefined) throw withoutSecrets(error, query);
      settings[wanted] = 1;
    }
  }
}

/** The server prints an Alias table with its target's columns, and refuses to create one with any. */
function withoutBorrowedColumns(query: string): string {
  if (!/^CREATE TABLE .* ENGINE = Alias\(/s.test(query)) return query;
  const statement = new Statement(query);
  const { from } = statement.clauses();
  if (statement.engine()?.name !== 'Alias' || !statement.at(from, '(')) return query;
  return statement.edited([statement.replace({ from, to: statement.closing(from) + 1 }, '')]);
}

function withoutSecrets(error: SqlError, query: string): SqlError {
  if (!mayHoldSecrets(query)) return error;
  // The server quotes the statement from the place of the error, and may cut it in the middle of a secret.
  const quotesStatement = /(Syntax error|[Ii]n scope|[Ww]hile processing|in query).*(?= \(code \d+\)$)/;
  const texts = tokenize(query)
    .filter(({ kind, value }) => kind === 'string' && value.trim().length > 1)
    .flatMap(({ value }) => [value, quoteString(value).slice(1, -1), value.replace(/\s+/g, ' ').trim()])
    .sort((a, b) => b.length - a.length);
  const message = texts.reduce(
    (text, secret) => text.replaceAll(secret, '[hidden]'),
    error.message.replace(quotesStatement, error.code === ErrorCode.SYNTAX_ERROR ? 'Syntax error' : '…'),
  );
  return new SqlError(message, error.kind, error.code);
}
