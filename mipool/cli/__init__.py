"""Arguments in, one library call, a report out.

Commands import the library inside their bodies, so that ``mipool --help`` does not wait for it.
"""

import io
import os
import sys

INTERRUPTED = 130  # the shell's exit status for Ctrl-C

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    """Prepare the process, then run the command line."""
    # BLAS reads these when numpy is imported. Its threads would only fight with those of --jobs.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name that the terminal cannot encode
    try:
        from mipool.cli.app import run

        status = run(sys.argv[1:])
    except KeyboardInterrupt:
        status = INTERRUPTED
    sys.exit(status)
