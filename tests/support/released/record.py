"""Record a release: its interface, its manual's examples with their figures, and saved fits.

Run it once for each release, and never edit what it writes:

    python tests/support/released/record.py PYTHON SOURCE COMMIT

PYTHON has the release installed, with all its extras. SOURCE is a checkout of that release. COMMIT
names the records, since a version number need not be unique: 731f20e and 7af5893 are both 0.1.0.
"""

import argparse
import inspect
import json
import os
import subprocess
import sys
import tempfile
import warnings
import zipfile
from contextlib import chdir
from pathlib import Path

TESTS = Path(__file__).resolve().parents[2]
SEEDS = range(1, 9)


def write(path, content, depth):
    """Write JSON that is broken into lines only down to `depth`."""

    def text(value, level):
        if not isinstance(value, dict) or level == depth:
            return json.dumps(value, ensure_ascii=False, allow_nan=False)
        lines = [f"{json.dumps(key)}: {text(each, level + 1)}" for key, each in value.items()]
        return "{\n" + ",\n".join(" " * (level + 1) + line for line in lines) + f"\n{' ' * level}}}"

    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text(content, 0) + "\n", "utf-8")


def format_version(path):
    """Return the version that a saved fit states."""
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("dsss.json"))["version"]


def write_fits(fits, folder):
    """Save each fit that needs the newest format beside its figures, unless the folder has it."""
    from support.released import saved

    fits, versions = list(fits), {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, results, _ in fits:
            results.save(path := Path(scratch, "fit.dsss"))
            versions[name] = format_version(path)
    for name, results, data in fits:
        path = folder / f"{name}.json"
        if versions[name] == max(versions.values()) and not path.exists():
            rows = data[:3].to_dict("list") if hasattr(data, "to_dict") else data[:3].tolist()
            write(path, {"rows": rows, "figures": saved.measure(results, rows)}, 2)
            results.save(path.with_suffix(".dsss"))


def record(source, commit):
    """Record the dsss that this Python imports. A file that exists is left as it is."""
    import dsss
    from support.released import examples, figures, interface, saved

    warnings.simplefilter("ignore", dsss.DSSSWarning)
    folder = TESTS / "released" / commit
    if not (folder / "interface.json").exists():
        write(folder / "interface.json", interface.describe(), 1)

    fits = [*saved.fits(), *saved.fits_of_version_2()]
    if "keep" in inspect.signature(dsss.fit).parameters:
        fits += saved.fits_of_version_3()
    write_fits(fits, TESTS / "saved" / commit)

    # A page whose examples have not changed is held to its earlier record.
    earlier = [json.loads(p.read_text("utf-8")) for p in TESTS.glob("released/*/examples/*.json")]
    known = [{key: each[key] for key in ("python", "commands")} for each in earlier]
    for page in [source / "README.md", *sorted(source.glob("docs/**/*.md"))]:
        path, example = folder / "examples" / f"{page.stem}.json", examples.extract(page)
        if any(example.values()) and example not in known and not path.exists():
            with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
                runs = [examples.run(example, seed) for seed in SEEDS]
            write(path, {**example, "figures": figures.pool(runs)}, 2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("python", metavar="PYTHON")
    parser.add_argument("source", metavar="SOURCE", type=Path)
    parser.add_argument("commit", metavar="COMMIT")
    arguments = parser.parse_args()
    if not (arguments.source / "README.md").exists():
        parser.error(f"{arguments.source} is no checkout of dsss")
    # -I keeps a checkout in the current folder from hiding the installed release.
    program = (
        "import pathlib, sys; sys.path.insert(0, sys.argv[1]); "
        "from support.released.record import record; "
        "record(pathlib.Path(sys.argv[2]), sys.argv[3])"
    )
    words = [arguments.python, "-I", "-c", program, TESTS, arguments.source.resolve()]
    words.append(arguments.commit)
    sys.exit(subprocess.run(words, env={**os.environ, "MPLBACKEND": "Agg"}).returncode)
