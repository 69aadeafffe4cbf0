name: test

on: [push, pull_request]

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    # The guest's image is made of Debian's packages, and the tests mount file systems.
    container:
      image: node:20-bookworm
      options: --privileged --volume /dev:/dev
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The tests build the release from its commit.
      - run: git config --global --add safe.directory "$PWD"
      - run: bash .ci/run

  # Tests that need Linux, root or another runtime are skipped here, and say so.
  other:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
        node: [20, 24]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # The tests build the release from its commit.
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
      - run: npm test
      - run: npm run test:slow
