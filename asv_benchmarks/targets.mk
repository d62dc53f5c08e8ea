# The benchmark targets. docs/benchmarks.md says what each one measures.
# FILTER is a regular expression, which keeps the benchmarks whose names it matches.

FILTER ?=
BASE ?= HEAD
COMMITS ?= HEAD~5..HEAD
BENCH_OPTIONS ?=

BENCH = PYTHONPATH=asv_benchmarks $(BIN)/python -m
BENCH_ARGUMENTS = --filter '$(value FILTER)' $(BENCH_OPTIONS)

.PHONY: bench bench-smoke bench-history bench-compare bench-peers

bench: $(DEV)
	@$(BENCH) tools.table $(BENCH_ARGUMENTS)

bench-smoke: $(DEV)
	@$(BENCH) tools.smoke $(BENCH_ARGUMENTS)

bench-history: $(DEV)
	@$(BENCH) tools.history $(COMMITS) $(BENCH_ARGUMENTS)

bench-compare: $(DEV)
	@$(BENCH) tools.compare '$(BASE)' $(BENCH_ARGUMENTS)

bench-peers: $(DEV)
	@$(BIN)/python -c 'import diffrax, sdepy, ssms' 2>/dev/null || $(BIN)/python -m pip install -q -e '.[peers]'
	@$(BENCH) peers $(BENCH_ARGUMENTS)
