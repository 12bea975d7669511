"""A pytest plugin that runs chosen tests in order, and leaves the name of one that does not pass.

The signals end the process even inside compiled code. The limit on CPU time holds however busy the
machine is, and the longer one on the clock is for a test that waits for ever.
"""

import json
import signal
from pathlib import Path

import pytest

PATIENCE = 600


class Runner:
    def __init__(self, limits):
        self.limits, self.failed = limits, False

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, items):
        found = {item.nodeid: item for item in items}
        items[:] = [found[test] for test in self.limits if test in found]

    def pytest_runtest_logstart(self, nodeid):
        Path("culprit.txt").write_text(nodeid)
        signal.setitimer(signal.ITIMER_PROF, self.limits[nodeid])
        signal.alarm(PATIENCE)

    def pytest_runtest_logreport(self, report):
        self.failed |= report.failed

    def pytest_runtest_logfinish(self):
        signal.setitimer(signal.ITIMER_PROF, 0)
        if not self.failed:
            Path("culprit.txt").unlink()


def pytest_configure(config):
    config.pluginmanager.register(Runner(json.loads(Path("task.json").read_text())))
