#!/bin/sh
# As in the official image: arguments are the server's flags, or else another command, and the server becomes process 1.
set -e
case "${1:---}" in --*) ;; *) exec "$@" ;; esac

export CLICKHOUSE_WATCHDOG_ENABLE=0
server="clickhouse-server --config-file=/etc/clickhouse-server/config.xml"
if [ "$(id -u)" = 0 ] && [ "$CLICKHOUSE_RUN_AS_ROOT" != 1 ]; then server="clickhouse su 101:101 $server"; fi

node /opt/clickhouse/prepare.mjs $server
exec $server "$@"
