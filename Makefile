# Each target makes the virtual environment it needs. Run them with Python 3.11 or later.
PYTHON ?= python3
DEV := .venv/bin
DEMO := .venv-demo/bin

.PHONY: demo test lint cluster deployment broker bench soak clean

demo: .venv-demo/ready  ## the main job on made-up traffic, through Kafka if it can be started
	mkdir -p build
	$(DEMO)/streamproc demo --plot build/demo.png --report build/demo.html

test: .venv/ready  ## every test
	$(DEV)/python -m streamproc.service.warm
	$(DEV)/pytest --numprocesses 2 --dist loadfile --ignore tests/cluster \
		--ignore tests/deployment/tools $(ARGS)

cluster: .venv/ready  ## three brokers, and one with ACLs and a topic policy; needs javac
	$(DEV)/pytest tests/cluster

deployment: .venv/ready build/tools/ready  ## docker/ under real tools; needs root, buildah, mmdebstrap
	PATH="$(CURDIR)/build/tools/bin:$$PATH" $(DEV)/pytest tests/deployment/tools $(ARGS)

build/tools/ready:
	micromamba create --quiet --yes --prefix $(CURDIR)/$(@D) --channel conda-forge \
		docker-compose kubernetes-server kubernetes-client etcd
	touch $@

lint: .venv/ready
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy
	$(DEV)/lint-imports

broker: .venv-demo/ready  ## Apache Kafka on loopback, until Ctrl-C
	$(DEMO)/python -m streamproc.kafka.broker

bench: .venv/ready  ## the tables of docs/performance.md; ARGS names some of them
	$(DEV)/python -m benchmarks $(ARGS)

soak: .venv/ready  ## 50 kills at random moments, then 20 minutes of continuous traffic
	STREAMPROC_TEST_KILLS=50 $(DEV)/pytest tests/faults/test_kills.py tests/faults/test_history_kills.py
	$(DEV)/python -m benchmarks.soak

clean:
	rm -rf .venv .venv-demo build dist

.venv/ready: EXTRA := dev
.venv-demo/ready: EXTRA := demo
.venv/ready .venv-demo/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check --editable '.[$(EXTRA)]'
	touch $@
