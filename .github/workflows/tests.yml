name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - name: Build the image
        run: docker build --file docker/Dockerfile --target tests --tag cprior_fem:tests .
      - name: Lint
        run: >
          docker run --rm cprior_fem:tests
          sh -c 'ruff check . && ruff format --check . && mypy && lint-imports'
      - name: Test
        run: docker run --rm --shm-size 1g cprior_fem:tests
      - name: Slow tests
        run: docker run --rm --shm-size 1g cprior_fem:tests pytest -n auto -m slow
