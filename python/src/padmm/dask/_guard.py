"""`python _guard.py FOLDER COMMAND...` runs a command, and then removes the folder.

It kills the command when its own input has a byte or ends, or when its parent is gone. A killed Dask worker could do
neither, so this is a process of its own.
"""

import os
import shutil
import signal
import subprocess
import sys
import threading


def main(folder: str, *command: str) -> None:
    parent = os.getppid()
    dismissal = threading.Thread(target=os.read, args=(0, 1), daemon=True)
    dismissal.start()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        with subprocess.Popen(command, stdin=subprocess.DEVNULL) as child:
            try:
                # A fork of the parent can keep the input open.
                while dismissal.is_alive() and child.poll() is None and os.getppid() == parent:
                    dismissal.join(0.1)
            finally:
                child.kill()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
