# Runs every test, with the long ones that `make test` and .ci/run leave out.
name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  tests:
    name: make ${{ matrix.target }}
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        target: [test, test-long]
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      # Tests never download the SDM data, and skip what needs it.
      - run: make sdm
      - run: make ${{ matrix.target }}
        env:
          DSSS_DATA: ${{ github.workspace }}/datasets
