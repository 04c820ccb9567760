"""A script that reads one file with a compiled library, and pickles the result to standard output.

A damaged file can crash such a library or make it loop, so it runs in a process of its own. The
script imports nothing of dsss, to start quickly.
"""

import faulthandler
import io
import os
import pickle
import sys
import threading
import time
import warnings
from typing import Any


def workbook(path: str, kind: str) -> dict[str, dict[str, Any]]:
    """Return each worksheet's rows and merged ranges, and whether it is visible."""
    import python_calamine as calamine

    with open(path, "rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
    found = {}
    for about in book.sheets_metadata:
        if about.typ == calamine.SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            found[about.name] = {
                "visible": about.visible == calamine.SheetVisibleEnum.Visible,
                "rows": sheet.to_python(skip_empty_area=False),
                "merged": sheet.merged_cell_ranges,
            }
    return found


def data_set(path: str, kind: str, encoding: str | None, catalog: bytes | None) -> dict[str, Any]:
    """Return the columns of an SPSS or SAS file, with their labels, formats and measures.

    Dates stay numbers. If some text cannot be decoded, all of it comes as Latin-1, which keeps its
    bytes, and "undecoded" is true.
    """
    import pyreadstat

    try:
        return _data_set(path, kind, encoding, catalog)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if not isinstance(error, UnicodeError) and "encoding" not in str(error):
            raise
    return _data_set(path, kind, "ISO-8859-1", catalog) | {"undecoded": True}


def _data_set(path: str, kind: str, encoding: str | None, catalog: bytes | None) -> dict[str, Any]:
    import numpy as np
    import pyreadstat

    coding: dict[str, Any] = {"encoding": encoding} if encoding and kind != "por" else {}
    read = getattr(pyreadstat, "read_" + {"xpt": "xport"}.get(kind, kind))
    columns, about = read(path, output_format="dict", disable_datetime_conversion=True, **coding)
    labels = about.variable_value_labels
    if catalog:
        sets = pyreadstat.read_sas7bcat(io.BytesIO(catalog), output_format="dict", **coding)[1]
        known = {_bare(name): values for name, values in sets.value_labels.items()}
        labels = {name: known.get(_bare(f), {}) for name, f in about.variable_to_label.items()}
    for name, values in columns.items():
        if all(value is None or isinstance(value, int | float) for value in values):
            columns[name] = np.array(values, dtype=float)
    return {
        "columns": columns,
        "labels": labels,
        "formats": {
            name: _bare(form or "") for name, form in about.original_variable_types.items()
        },
        "measures": about.variable_measure,
    }


def _bare(form: str) -> str:
    """Return a format's name without its width."""
    return form.upper().rstrip("0123456789.")


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def main() -> None:
    """Answer the one request on standard input."""
    task, arguments, memory, seconds = pickle.load(sys.stdin.buffer)
    # If the parent is killed, Windows does not tell, and a library in a loop may hold the GIL.
    faulthandler.dump_traceback_later(max(seconds, 1), exit=True)
    if sys.platform != "win32":
        threading.Thread(target=_end_with_parent, args=[os.getppid()], daemon=True).start()
    warnings.simplefilter("ignore")
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if resource.getrlimit(resource.RLIMIT_DATA)[1] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    try:
        answer = True, {"workbook": workbook, "data_set": data_set}[task](*arguments)  # type: ignore[operator]
    except BaseException as error:  # a Rust panic is no Exception
        answer = False, str(error) or type(error).__name__
    pickle.dump(answer, sys.stdout.buffer, protocol=5)
    sys.stdout.flush()


if __name__ == "__main__":
    main()
