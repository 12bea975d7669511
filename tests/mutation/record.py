"""Which tests run which lines, and so which of them a mutant should meet."""

import json
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

FOLDERS = ("mar", "lv", "base")
BUDGET = 60  # CPU seconds of tests for each mutant


def file_of(test):
    return test.partition("::")[0]


def read_record(folder):
    """The latest entry for each test."""
    entries = []
    for path in folder.glob("record-*.jsonl"):
        for line in path.read_text().splitlines():
            with suppress(json.JSONDecodeError):  # cut short by an interruption
                entries.append(json.loads(line))
    entries.sort(key=lambda entry: entry["commit"])
    return {entry["test"]: entry for entry in entries}


def renewed(folder, copies, marks):
    """The entries of the tests that pass, after each copy has recorded a share of what is new."""
    root, commit = copies[0].root, copies[0].commit
    paths = [path for name in FOLDERS for path in sorted(root.glob(f"tests/{name}/test_*.py"))]
    files = [path.relative_to(root).as_posix() for path in paths]
    known = {
        test: entry["version"]
        for test, entry in read_record(folder).items()
        if entry["passed"] or entry["commit"] == commit or entry["seconds"] > BUDGET / 2
    }

    def share(k):
        out = folder / f"record-{k}.jsonl"
        task = {"out": str(out), "known": known, "commit": commit, "budget": BUDGET}
        status = copies[k].pytest("recording", task, "-m", marks, *files[k :: len(copies)])
        if status not in (0, 1, 5):  # all passed, some failed, or none was new
            raise SystemExit(f"The tests could not be recorded:\n{copies[k].log()}")
        return json.loads(out.with_suffix(".tests").read_text())

    with ThreadPoolExecutor(len(copies)) as pool:
        tests = [test for part in pool.map(share, range(len(copies))) for test in part]
    entries = read_record(folder)
    for test in tests:
        if not entries[test]["passed"]:
            print("Takes no part, as it fails, is skipped or is too long:", test, flush=True)
    return {test: entries[test] for test in tests if entries[test]["passed"]}


class Record:
    def __init__(self, entries):
        self.entries, self.by_key = entries, defaultdict(list)
        for test, entry in entries.items():
            for key in entry.pop("keys"):
                self.by_key[key].append(test)
            if entry["seconds"] < BUDGET / 12:
                self.by_key[file_of(test)].append(test)

    def seconds(self, test, paid=()):
        entry = self.entries[test]
        return entry["seconds"] + sum(
            s for name, s in entry["fixtures"].items() if name not in paid
        )

    def tests_for(self, levels, barred):
        """The quickest tests that have a key of the first level, then of the next, within budget."""
        chosen, paid, spent = [], set(), 0
        for keys in levels:
            left = {test for key in keys for test in self.by_key[key]} - barred - set(chosen)
            taken, costs = [], defaultdict(float)
            while left and spent < BUDGET:
                cost, test = min((self.seconds(test, paid), test) for test in left)
                left.remove(test)
                taken.append(test)
                paid.update(self.entries[test]["fixtures"])
                costs[file_of(test)] += cost
                spent += cost
            # A file's tests stay together, or pytest would make its fixtures again and again.
            chosen += sorted(taken, key=lambda test: (costs[file_of(test)], file_of(test)))
        return chosen
