"""Checkouts of the last commit, in which bugs are planted and tests run."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

from mutation.sources import PACKAGES, read_sources


def git(root, *arguments):
    command = ["git", "-C", str(root), *arguments]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def written_since(root, commit):
    """The files and numbers of the lines added since, but for those that only moved."""
    added, removed = {}, set()
    for line in git(root, "diff", "-U0", "--no-renames", commit, "HEAD", "--", *PACKAGES).split(
        "\n"
    ):
        if line.startswith("+++ "):
            path = line.removeprefix("+++ b/")
        elif line.startswith("@@ "):
            number = int(line.split()[2].partition(",")[0])
        elif line.startswith("+"):
            added[path, number] = line[1:].strip()
            number += 1
        elif line.startswith("-"):
            removed.add(line[1:].strip())
    return {place for place, text in added.items() if text not in removed}


class Copy:
    """Kept from run to run, so that its kernels stay compiled."""

    def __init__(self, origin, head, root):
        self.root = root
        fresh = not root.exists()
        if fresh:
            git(origin, "clone", "--quiet", ".", str(root))
        git(root, "fetch", "--quiet", str(origin), head)
        changed = git(root, "diff", "--name-only", head).splitlines()
        git(root, "checkout", "--quiet", "--force", "--detach", head)
        # Numba notices a change to a kernel's own file, but not to one that this imports.
        kernels = " ".join(s.text for s in read_sources(root).values() if s.compiled)
        modules = [name.removesuffix(".py").replace("/", ".") for name in changed]
        if any(f"from {module} import" in kernels for module in modules):
            for path in self._cache():
                path.unlink()
        self.commit = [int(git(root, "rev-list", "--count", head)), head]  # sorts by age
        if fresh:
            first = root.with_name("0")
            self._borrow_cache(origin if root == first else first)

    def _cache(self, root=None):
        root = root or self.root
        return [path for package in PACKAGES for path in (root / package).rglob("*.nb[ic]")]

    def _borrow_cache(self, origin):
        """Numba takes a cache as valid if its source has the same size and time."""
        for path in self._cache(origin):
            source = path.parent.with_name(path.name.partition(".")[0] + ".py")
            ours = self.root / source.relative_to(origin)
            if source.exists() and ours.exists() and ours.read_bytes() == source.read_bytes():
                shutil.copystat(source, ours)
                (ours.parent / "__pycache__").mkdir(exist_ok=True)
                shutil.copy2(path, ours.parent / "__pycache__")

    @contextmanager
    def holding(self, mutant, callers):
        """``callers`` are the files with kernels that must be compiled again."""
        path = self.root / mutant.path
        text, times = path.read_text(encoding="utf-8"), path.stat()
        files = [self.root / name for name in {mutant.path, *callers}]

        def cached():
            return [p for f in files for p in f.parent.glob(f"__pycache__/{f.stem}.*.nb[ic]")]

        kept = {p: p.read_bytes() for p in cached()}
        try:
            for p in kept:
                p.unlink()
            path.write_text(mutant.planted(text), encoding="utf-8")
            yield
        finally:
            path.write_text(text, encoding="utf-8")
            os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
            for p in cached():
                p.unlink()
            for p, content in kept.items():
                p.write_bytes(content)

    def pytest(self, plugin, task, *arguments):
        (self.root / "task.json").write_text(json.dumps(task))
        env = {
            **os.environ,
            "PYTHONPATH": os.pathsep.join([str(self.root), str(self.root / "tests")]),
            "ECOMAR_THREADS": "1",
        }
        env.pop("NUMBA_CACHE_DIR", None)
        options = ["-q", "--assert=plain", "--tb=line", "-p", "no:cacheprovider", "-p", "no:xdist"]
        options += ["-o", "addopts=--import-mode=importlib", f"--basetemp={self.root}-temporary"]
        command = [sys.executable, "-m", "pytest", *options, "-p", f"mutation.{plugin}", *arguments]
        with (self.root / "log.txt").open("w") as log:
            return subprocess.run(
                command, cwd=self.root, env=env, stdout=log, stderr=log
            ).returncode

    def log(self):
        return (self.root / "log.txt").read_text()[-3000:]
