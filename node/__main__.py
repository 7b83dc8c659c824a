"""rankmesh-node: the process around one Daemon, with its signals, logs and exit status."""

import os
import signal
import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    if sys.platform == "win32":
        print(
            "rankmesh-node: Windows is not supported; run the node in WSL or in a container",
            file=sys.stderr,
        )
        return 1
    # Read once, when numpy loads. The arrays are small, so more threads would only spin.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Loading the libraries takes seconds on a small host, and a signal may arrive meanwhile.
    # The files are read after that, so there is nothing to reload yet.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: os._exit(0))

    from node.errors import InputError
    from node.ranking.names import printable
    from node.settings import read_settings, unknown_variables

    try:
        unknown = unknown_variables(os.environ)
        settings = read_settings(arguments)

        from node.service.process import run

        run(settings, unknown)
    except (InputError, OSError) as error:
        print(f"rankmesh-node: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
