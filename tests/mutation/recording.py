"""A pytest plugin that adds to the record what each new or edited test runs, and its CPU time.

A fixture's lines count for every test that uses it. Lines run in another process are not seen.
"""

import inspect
import json
import os
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from mutation.sources import key, read_sources


def cpu_seconds():
    return sum(os.times()[:4])


def _too_long(*_):
    pytest.fail("This test is too long to meet mutants.")


class Recorder:
    def __init__(self, task):
        self.task, self.out = task, Path(task["out"])
        self.sources = {str(Path(name).resolve()): s for name, s in read_sources(Path()).items()}
        self.seen, self.fixtures, self.failed = set(), {}, set()
        monitoring = sys.monitoring
        self.tool = monitoring.COVERAGE_ID
        monitoring.use_tool_id(self.tool, "mutate")
        monitoring.register_callback(self.tool, monitoring.events.PY_START, self.entered)
        monitoring.register_callback(self.tool, monitoring.events.LINE, self.reached)
        monitoring.set_events(self.tool, monitoring.events.PY_START)
        signal.signal(signal.SIGPROF, _too_long)

    def entered(self, code, _):
        if code.co_filename in self.sources:
            sys.monitoring.set_local_events(self.tool, code, sys.monitoring.events.LINE)
        return sys.monitoring.DISABLE

    def reached(self, code, line):
        source = self.sources[code.co_filename]
        if line in source.functions:
            self.seen.update(source.keys(line))
        return sys.monitoring.DISABLE

    @contextmanager
    def watching(self):
        outer, self.seen = self.seen, set()
        sys.monitoring.restart_events()
        run = {"keys": self.seen, "seconds": -cpu_seconds()}
        try:
            yield run
        finally:
            run["seconds"] += cpu_seconds()
            self.seen = outer
            sys.monitoring.restart_events()

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items):
        versions = {i.nodeid: key(inspect.getsource(i.function)) for i in items}
        self.versions = versions
        self.out.with_suffix(".tests").write_text(json.dumps(list(versions)))
        items[:] = [i for i in items if self.task["known"].get(i.nodeid) != versions[i.nodeid]]

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef, request):
        if fixturedef.scope == "function":
            return (yield)
        with self.watching() as run:
            run["name"] = f"{request.node.nodeid}:{fixturedef.argname}"
            self.fixtures[fixturedef.argname] = run
            self.fresh.append(run)
            return (yield)

    def pytest_runtest_logreport(self, report):
        if not report.passed:
            self.failed.add(report.nodeid)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        self.fresh = []
        with self.watching() as run:
            result = yield
        used = [self.fixtures[name] for name in item.fixturenames if name in self.fixtures]
        entry = {
            "test": item.nodeid,
            "version": self.versions[item.nodeid],
            "commit": self.task["commit"],
            "passed": item.nodeid not in self.failed,
            "seconds": max(run["seconds"] - sum(f["seconds"] for f in self.fresh), 0.01),
            "fixtures": {f["name"]: f["seconds"] for f in used},
            "keys": list(run["keys"].union(*(f["keys"] for f in used))),
        }
        with self.out.open("a") as out:
            print(json.dumps(entry), file=out)
        return result

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self):
        signal.setitimer(signal.ITIMER_PROF, self.task["budget"])
        try:
            return (yield)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)


def pytest_configure(config):
    config.pluginmanager.register(Recorder(json.loads(Path("task.json").read_text())))
