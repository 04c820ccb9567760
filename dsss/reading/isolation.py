"""Running a compiled reader in a process of its own, within limits of time and memory."""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from dsss._util.errors import DSSSError
from dsss._util.memory import memory_limit
from dsss.reading.source import ByteSource

# Far more than a sound file takes, however well it is compressed.
_SECONDS, _SECONDS_PER_MB = 30, 30
_BYTES, _BYTES_PER_BYTE = 500_000_000, 4_000


def read_isolated(source: ByteSource, task: str, *arguments: Any) -> Any:
    """Return what the function `task` of native.py finds in `source`."""
    memory = int(min(_BYTES + _BYTES_PER_BYTE * source.size, memory_limit()))
    seconds = _SECONDS + _SECONDS_PER_MB * source.size / 1e6
    request = pickle.dumps((task, (source.path, source.format, *arguments), memory, 2 * seconds))
    # The same libraries as here, and no thread pool, whose buffers would count as memory.
    paths = os.pathsep.join(path for path in sys.path if path)
    environment = os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", str(Path(__file__).with_name("native.py"))]
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as output, source.bar() as bar:
        # A file, as on Windows a read that waits on a pipe can deadlock the import of NumPy.
        given.write(request)
        given.seek(0)
        child = subprocess.Popen(
            command, stdin=given, stdout=output, stderr=subprocess.DEVNULL, env=environment
        )
        try:
            start = time.monotonic()
            while child.poll() is None:
                if time.monotonic() > start + seconds:
                    raise source.damaged(source.format, f"no end after {seconds:.0f} seconds")
                bar.show(_share_read(child.pid, source))
                with suppress(subprocess.TimeoutExpired):
                    child.wait(0.2)
        finally:
            child.kill()
            child.wait()
        if child.returncode:
            raise source.damaged(source.format, "its reader crashed or ran out of memory")
        output.seek(0)
        is_read, answer = pickle.load(output)
    if is_read:
        return answer
    if "password" in answer.lower():
        raise DSSSError(f"{source.name} has a password. Save it without one.")
    if "encoding" in answer or "decode" in answer or "character set" in answer:
        raise DSSSError(
            f"{source.name} has text that is not in the encoding it states ({answer:.100}). "
            "Name the right one, as in encoding='cp1252'."
        )
    raise source.damaged(source.format, answer)


def _share_read(process: int, source: ByteSource) -> float:
    """Return how far a process is through the file, where the system tells, and otherwise 0."""
    with suppress(OSError, ValueError, IndexError):
        for link in Path(f"/proc/{process}/fd").iterdir():
            if link.samefile(source.path):
                state = Path(f"/proc/{process}/fdinfo/{link.name}").read_text()
                return int(state.split()[1]) / source.size
    return 0.0
