#!/usr/bin/env bash
# What CI has no time for: the suites on their other ClickHouse versions, and the longest tests.
# One failure does not hide the next.
set -uo pipefail
cd "$(dirname "$0")/.."

failed=()
on() {
  echo "# ClickHouse $1: npm run ${*:2}"
  GRANULE_CLICKHOUSE_VERSION=$1 npm run -s "${@:2}" || failed+=("${*:2} on $1")
}

on 25.8 test -- test/engine
on 24.8 test -- test/engine
on 24.8 test:services
on 26.7 test:services
GRANULE_EVERY_CALL=1 on 25.8 test:services -- restore-kills kafka-backup
GRANULE_UNDER_LOAD=1 on 25.8 test:cluster -- under-load

for suite in "${failed[@]}"; do echo "Failed: $suite" >&2; done
[ "${#failed[@]}" = 0 ]
