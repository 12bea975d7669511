"""Run every ``sh`` and ``python`` block of the manual, page by page, each page in an empty folder.

Blocks marked ``text`` need something that the reader must supply, and are not run.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parent


def run(page: Path) -> bool:
    blocks = re.findall(
        r"^```(sh|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )
    with tempfile.TemporaryDirectory() as folder:
        for language, command in (("sh", ["bash", "-e"]), ("python", [sys.executable])):
            script = Path(folder) / f"examples.{language}"
            script.write_text(
                "\n".join(code for kind, code in blocks if kind == language), encoding="utf-8"
            )
            done = subprocess.run(
                [*command, str(script)], cwd=folder, capture_output=True, text=True
            )
            if done.returncode:
                print(f"FAILED {page.name}\n{done.stderr}")
                return False
    if blocks:
        print(f"ok {page.name}: {len(blocks)} blocks", flush=True)
    return True


if __name__ == "__main__":
    pages = [Path(name) for name in sys.argv[1:]] or sorted(DOCS.rglob("*.md"))
    sys.exit(not all([run(page) for page in pages]))  # noqa: C419 (report every page)
