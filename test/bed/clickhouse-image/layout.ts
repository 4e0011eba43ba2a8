export const CONFIG_DIR = '/etc/clickhouse-server';
export const DATA_DIR = '/var/lib/clickhouse';
export const LOG_DIR = '/var/log/clickhouse-server';
export const INIT_SCRIPTS_DIR = '/docker-entrypoint-initdb.d';
export const SERVER_USER = 101;

/** The bed's own programs. */
export const PROGRAMS_DIR = '/opt/clickhouse';
