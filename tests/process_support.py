"""For tests that run the service and the emulator as processes."""

import contextlib
import os
import select
import subprocess
import sys
import threading


@contextlib.contextmanager
def null_modem():
    """Two serial ports with their lines crossed."""
    (a, a_port), (b, b_port), done = os.openpty(), os.openpty(), threading.Event()

    def relay():
        while not done.is_set():
            for source in select.select([a, b], [], [], 0.05)[0]:
                os.write(a + b - source, os.read(source, 4096))

    (thread := threading.Thread(target=relay, daemon=True)).start()
    yield os.ttyname(a_port), os.ttyname(b_port)
    done.set()
    thread.join(1)


@contextlib.contextmanager
def running(module, *arguments, **environment):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    with subprocess.Popen(command, env=os.environ | environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()
