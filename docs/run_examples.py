"""Run every ``sh``, ``python`` and ``r`` block of the manual, page by page, and then the notebook.

Each page runs in an empty folder. Blocks marked ``text`` need something that the reader must supply,
and are not run. With ``--keep``, the notebook is saved with its new outputs.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

DOCS = Path(__file__).parent
COMMANDS = {"sh": ["bash", "-e"], "python": [sys.executable], "r": ["Rscript"]}


def run_page(page: Path, folder: str) -> bool:
    text = page.read_text(encoding="utf-8")
    blocks = re.findall(r"^```(sh|python|r)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    for language, command in COMMANDS.items():
        if not (code := [code for kind, code in blocks if kind == language]):
            continue
        if language == "r" and not shutil.which("Rscript"):
            print(f"NOT RUN {page.name}: R is not installed")
            continue
        script = Path(folder) / f"examples.{language}"
        script.write_text("\n".join(code), encoding="utf-8")
        done = subprocess.run([*command, str(script)], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            print(f"FAILED {page.name}\n{done.stderr}")
            return False
        print(f"ok {page.name}: {len(code)} {language} blocks", flush=True)
    return True


def run_notebook(path: Path, folder: str, keep: bool) -> bool:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, record_timing=False).execute(cwd=folder)
    if keep:
        nbformat.write(notebook, path)
    print(f"ok {path.name}", flush=True)
    return True


def run(path: Path, keep: bool) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        return run_page(path, folder) if path.suffix == ".md" else run_notebook(path, folder, keep)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path)
    parser.add_argument("--keep", action="store_true")
    given = parser.parse_args()
    pages = given.pages or [*sorted(DOCS.rglob("*.md")), *DOCS.glob("*.ipynb")]
    sys.exit(not all([run(page, given.keep) for page in pages]))  # noqa: C419 (report every page)
