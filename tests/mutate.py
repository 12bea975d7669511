"""Plant one small bug at a time in a copy of the last commit, and count those that the tests catch.

    python tests/mutate.py [--since COMMIT] [--sample 100] [--seed 1] [--jobs 2] [--folder FOLDER]

It needs Python 3.12 or later on Linux or macOS, the `dev` extra and ECOMAR_SHARED, and fails if
under 88% are caught. Mutants come from ecomar, ecolv and ecobase, with their compiled kernels. Each
meets the tests that run its line, and then others that run its function, the quickest first, for
about a minute; a survivor might have fallen to a later one. A constant or a kernel meets the tests
of the lines that use it, after the quick tests in the files that import it. The recorded results in
tests/released take no part, as they are no independent check. A mutant is killed if it makes a test
fail, crash or hang, or breaks an import.
"""

import argparse
import queue
import random
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mutation.copies import Copy, git, written_since
from mutation.mutants import mutants
from mutation.record import Record, file_of, renewed
from mutation.sources import importers, reach, read_sources

ROOT = Path(__file__).parent.parent
TARGET = 0.88
SPARE = 150  # CPU seconds, in which a test may compile kernels before it counts as hanging


class Trials:
    def __init__(self, sources, record, commit):
        self.sources, self.record, self.barred = sources, record, set()
        self.sound = {test for test, entry in record.entries.items() if entry["commit"] == commit}

    def run(self, copy, tests, *options):
        """Pytest's status, and the test that failed, crashed or hung, if one did."""
        limits = {test: SPARE + 3 * self.record.seconds(test) for test in tests}
        note = copy.root / "culprit.txt"
        note.unlink(missing_ok=True)
        status = copy.pytest("running", limits, "-x", *options, *sorted(set(map(file_of, tests))))
        return status, note.read_text() if note.exists() else None

    def killer(self, copy, mutant):
        """What caught the mutant, or None."""
        places = [(self.sources[p], n) for p, n in reach(self.sources, mutant.path, mutant.line)]
        keys = [source.keys(line) for source, line in places if line in source.functions]
        levels = [{k[level] for k in keys} for level in range(2)]
        if mutant.line not in self.sources[mutant.path].functions:
            levels.append({source.keys(line)[2] for source, line in places})
        callers = {source.path for source, line in places if line in source.compiled}
        if mutant.line not in self.sources[mutant.path].functions:  # a direct use leaves no record
            levels.insert(0, importers(copy.root, callers | {mutant.path}))
        while tests := self.record.tests_for(levels, self.barred):
            with copy.holding(mutant, callers):
                status, test = self.run(copy, tests)
                log = copy.log()
            if status == 0:
                break
            if test is None:
                if "Error" in log and self.run(copy, tests, "--collect-only")[0] == 0:
                    return "an import"
                raise SystemExit(f"Pytest could not run the tests for {mutant}:\n{log}")
            if status > 1:
                raise SystemExit(f"Pytest broke off the tests for {mutant}:\n{log}")
            # A test that was recorded at an earlier commit may fail without the mutant too.
            if test in self.sound or self.run(copy, [test])[0] == 0:
                self.sound.add(test)
                return test
            print("Takes no part, as it fails without a mutant:", test, flush=True)
            self.barred.add(test)
        return None


def main(given, folder):
    folder.mkdir(parents=True, exist_ok=True)
    head = git(ROOT, "rev-parse", "HEAD").strip()
    copies = [Copy(ROOT.resolve(), head, folder / str(k)) for k in range(given.jobs)]
    sources = read_sources(copies[0].root)
    possible = [
        m for s in sources.values() for m in mutants(s) if not m.path.startswith(tuple(given.skip))
    ]
    if given.since:
        new = written_since(copies[0].root, git(ROOT, "rev-parse", given.since).strip())
        possible = [m for m in possible if (m.path, m.line) in new]
    sample = random.Random(given.seed).sample(possible, min(given.sample, len(possible)))
    record = Record(renewed(folder, copies, "not slow" if given.quick else ""))
    print(f"{len(record.entries)} tests take part, at commit {head[:7]}", flush=True)
    trials, free = Trials(sources, record, copies[0].commit), queue.Queue()
    for copy in copies:
        free.put(copy)

    def killed(mutant):
        copy, start = free.get(), time.monotonic()
        try:
            killer = trials.killer(copy, mutant)
        finally:
            free.put(copy)
        verdict = f"killed   {mutant}  by {killer}" if killer else f"SURVIVED {mutant}"
        print(f"{verdict}  ({time.monotonic() - start:.0f} s)", flush=True)
        return killer is not None

    with ThreadPoolExecutor(given.jobs) as pool:
        dead = sum(pool.map(killed, sample))
    print(f"{dead} of {len(sample)} killed, from {len(possible)} possible mutants")
    return dead < TARGET * len(sample)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--since", help="take only the lines written since this commit")
    parser.add_argument("--skip", nargs="+", default=[], help="leave out paths that start so")
    parser.add_argument("--sample", type=int, default=100, help="0 only records the tests")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--quick", action="store_true", help="leave out the slow tests")
    parser.add_argument(
        "--folder",
        type=Path,
        help="keep the copies and the record here, so that a later run\n"
        "records only new and edited tests",
    )
    given = parser.parse_args()
    if sys.version_info < (3, 12):
        parser.error("Recording the tests needs Python 3.12 or later.")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(given, (given.folder or Path(scratch)).resolve()))
