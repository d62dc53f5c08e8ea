# Copy this to .github/workflows/. It expects a requirements-test.txt that lists pytest and rbmcore
# (a wheel, or "rbmcore @ git+URL"), and tests that use the rbmcheck fixtures.
name: Check the sampler

on:
  push:
  pull_request:
  schedule:
    - cron: "17 3 * * 1"

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    env:
      # Many more draws once a week.
      LEVEL: ${{ github.event_name == 'schedule' && 'deep' || 'quick' }}
      SIZE: ${{ github.event_name == 'schedule' && '1e8' || '1e6' }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
          cache: pip
          cache-dependency-path: requirements-test.txt
      - run: python -m pip install -r requirements-test.txt
      # Any seed passes, so each run takes a new one. A failure prints it.
      - run: python -m pytest --rbmcheck-seed=random --rbmcheck-level="$LEVEL"
      # For a sampler in another language. Install it, and put in your own command and law, or
      # remove the step.
      - run: >-
          rbm check --run "Rscript draw.R {size} {seed}" --law "gamma(2, scale=3)"
          --size "$SIZE" --seed "$GITHUB_RUN_ID" --timeout 600
          --junit rbmcheck-failures/draws.xml --figure rbmcheck-failures/draws.png
      - if: failure()
        uses: actions/upload-artifact@v7
        with:
          name: rbmcheck-failures
          path: rbmcheck-failures/
          if-no-files-found: ignore
