"""This script runs the embedded server, restarts it if it dies, and stops it when input closes.

The service holds the other end of that input, so the server cannot outlive it even after SIGKILL.
This file is run as a script, and imports nothing of the package so that it starts at once.
"""

import json
import os
import select
import shutil
import subprocess
import sys
import time

_STOP_SECONDS = 30
_RESTART_SECONDS = 0.2


def supervise(lock: int, socket_folder: str, command: list[str]) -> None:
    """Run the server, which inherits the folder's `lock` so that no second one can start."""
    while True:
        server = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[lock])
        while server.poll() is None:
            if select.select([sys.stdin], [], [], 0.05)[0]:
                server.terminate()
                try:
                    server.wait(_STOP_SECONDS)
                except subprocess.TimeoutExpired:
                    server.kill()
                shutil.rmtree(socket_folder, ignore_errors=True)
                return
        time.sleep(_RESTART_SECONDS)


if __name__ == "__main__":
    supervise(int(sys.argv[1]), sys.argv[2], json.loads(os.environ["STC_STORE_COMMAND"]))
