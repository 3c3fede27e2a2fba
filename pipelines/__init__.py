"""Definitions, jobs, schedules, sensors, the command line and the bundled examples."""

import os

# The solver and calibration use the cores themselves. A matrix library's own threads spin while
# they wait for one another, which on a busy machine turns seconds into minutes. It reads this
# when numpy is first imported.
for _variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(_variable, "1")
