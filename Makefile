PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip --quiet --disable-pip-version-check
STUBS := .venv/micropython-stubs
MARKS ?= not long
# One more than there are cores, because many tests wait for a server.
WORKERS ?= $(shell $(PYTHON) -c "import os; print(min(os.cpu_count() + 1, 8))")
# The tests start hundreds of commands, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE
SKIPPED_RP2040 := ***** SKIPPED: NO TEST RAN ON THE EMULATED RP2040, for the reason above *****

.PHONY: setup setup-rp2040 demo test test-all test-rp2040 lint lint-firmware

setup: .venv/installed

demo: setup
	@$(BIN)/heatward demo

test: lint
	@tools/setup/get-servers .venv/servers
	$(BIN)/pytest -n $(WORKERS) --dist worksteal -m "$(MARKS)"

test-all:
	$(MAKE) test test-rp2040 MARKS=

setup-rp2040: .venv/installed-rp2040
	@tools/setup/get-rp2040 .venv/rp2040

# Status 3 of get-rp2040 means that MicroPython's source cannot be had. Any other failure counts.
test-rp2040: .venv/installed-dev .venv/installed-rp2040
	@tools/setup/get-rp2040 .venv/rp2040; status=$$?; \
	if [ $$status = 0 ]; then $(BIN)/pytest -n auto --dist worksteal -m "$(MARKS)" tools/tests/rp2040; \
	elif [ $$status = 3 ]; then printf '\n%s\n\n' "$(SKIPPED_RP2040)"; \
	else exit $$status; fi

lint: .venv/installed-dev lint-firmware
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

lint-firmware: .venv/installed-dev
	MYPYPATH=$(STUBS) $(BIN)/mypy --config-file firmware/mypy.ini
	for file in firmware/main.py $$(find firmware/heatward_node -name '*.py'); do \
		$(BIN)/mpy-cross -march=armv6m -o .venv/compiled.mpy $$file || exit 1; \
	done

.venv/installed: pyproject.toml constraints.txt
	@echo "Installing into .venv; the first time takes a minute or two."
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(PIP) install -c constraints.txt -e .
	@touch $@

.venv/installed-rp2040: .venv/installed
	$(PIP) install -c constraints.txt -e '.[rp2040]'
	@touch $@

.venv/installed-dev: .venv/installed
	$(PIP) install -c constraints.txt -e '.[dev]'
	$(PIP) install -c constraints.txt --upgrade --target $(STUBS) micropython-rp2-rpi_pico_w-stubs
	@touch $@
