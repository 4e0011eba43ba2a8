# Checks a pull request. CONTRIBUTING.md says what each job runs.
name: test

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  unit:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        # The oldest that the package supports, and the image's.
        node: [20, 24]
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - run: npm run check
      - run: npm test

  services:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    # These tests unpack ZooKeeper and Prometheus from Debian 12's packages.
    container:
      image: node:24-bookworm
      options: --init
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: apt-get update && apt-get install -y --no-install-recommends default-jre-headless maven python3-pip
      - run: npm run test:services

  official-images:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        clickhouse: ['25.8', '26.7']
    env:
      GRANULE_CONTAINERS: '1'
      GRANULE_CLICKHOUSE_VERSION: ${{ matrix.clickhouse }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 24
          cache: npm
      - run: npm run test:containers

  image:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - run: docker build --tag granule .
      - run: docker run --rm --interactive granule render --strict --quiet < examples/quickstart/installation.yaml
