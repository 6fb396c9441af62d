name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The install from git clones this checkout.
      - uses: actions/setup-python@v5
        with:
          python-version: |
            3.11
            3.12
      # Some test data, such as Sierra's sequences, have no manifest.
      # With CI unset, .ci/run goes on without the data sets and skips their tests.
      - run: env -u CI bash .ci/run
