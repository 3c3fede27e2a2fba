"""Scenarios that start together on a new installation."""

import os
import subprocess
import sys
from contextlib import ExitStack

from assets.plan.compiling import NOTICE

SCRIPT = """
import numpy as np
from assets.plan.compiling import share_compiling
from solver.compiled import doubled
print("ready", flush=True)
input()
with share_compiling(print):
    print(len(doubled(np.ones(3))))
"""


def test_one_process_compiles_and_says_so_while_the_other_waits_and_loads(tmp_path, pytestconfig):
    options = {
        "cwd": pytestconfig.rootpath,
        "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "text": True,
    }
    command = [sys.executable, "-c", SCRIPT]
    with ExitStack() as stack:
        both = [stack.enter_context(subprocess.Popen(command, **options)) for _ in range(2)]
        assert [process.stdout.readline() for process in both] == ["ready\n"] * 2
        for process in both:
            print(file=process.stdin, flush=True)
        outputs = [process.stdout.read() for process in both]
    assert sorted(outputs) == ["70\n", f"{NOTICE}\n70\n"]
