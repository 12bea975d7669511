"""Record the interface, seeded results and saved fits of a release, for `test_released.py` to hold.

    python tests/released/record.py CHECKOUT [FOLDER]

CHECKOUT is a clone at the released commit. The record goes to a folder named after its version,
beside this file by default. Files that are there already are left alone: never remake a record to
make a test pass.
"""

import argparse
import json
import os
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

from packaging.version import Version

PACKAGES = ("ecomar", "ecolv")


def record(folder, version):
    from released import commands, python_api, saved_fits

    interface = {
        "python": {package: python_api.describe_package(package) for package in PACKAGES},
        "commands": {package: commands.describe_commands(package) for package in PACKAGES},
        "example_files": commands.example_files(folder / "example"),
        "outputs": {},
    }
    (folder / "fits").mkdir()
    numbers, types = {}, {}
    if Version(version) < Version("0.4.0"):  # their own defaults give their numbers
        commands.AS_RELEASED = {} if version == "0.1.0" else commands.SAMPLER_AS_RELEASED
    for case, first in commands.FIRST_RELEASE.items():
        if Version(first) > Version(version):
            continue
        answer, files = commands.run_case(case, folder)
        interface["outputs"][case] = {"keys": commands.keys(answer), "files": files}
        numbers[case] = commands.select_numbers(answer)
        types[case] = commands.key_types(answer)
    recorded = {"interface": interface, "numbers": numbers, "types": types}
    if version != "0.1.0":  # which had no recommended model
        recorded["fits"] = saved_fits.record(folder / "fits")
    return recorded


def main():
    here = Path(__file__).resolve().parent
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checkout", type=Path)
    parser.add_argument("folder", type=Path, nargs="?", default=here)
    arguments = parser.parse_args()
    checkout = arguments.checkout.resolve()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.path[:1] = [str(checkout), str(here.parent)]

    import ecomar

    if not Path(ecomar.__file__).is_relative_to(checkout):
        parser.error(f"'{checkout}' holds no ecomar package. Give the root of a clone.")
    out = arguments.folder / ecomar.__version__
    warnings.simplefilter("ignore", ecomar.EcoWarning)
    with tempfile.TemporaryDirectory() as scratch:
        recorded = record(Path(scratch), ecomar.__version__)
        if not out.exists():
            shutil.copytree(Path(scratch) / "fits", out)
    for name, content in recorded.items():
        if not (path := out / f"{name}.json").exists():
            path.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
