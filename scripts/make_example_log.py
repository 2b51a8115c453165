"""Write docs/examples/jobs.csv: an invented log with one bursty class and one with heavy tails."""

from pathlib import Path

import numpy as np

from tvhc_gym.support import tables

SECONDS = 3 * 3600

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    bursts = rng.uniform(0, SECONDS, 700)
    arrivals = {
        "preview": rng.uniform(0, SECONDS, 5400),
        "upload": np.repeat(bursts, 5) + rng.exponential(2, 5 * len(bursts)),
        "report": rng.uniform(0, SECONDS, 900),
    }
    sizes = {
        "preview": rng.gamma(4, 0.125, len(arrivals["preview"])),
        "upload": rng.exponential(0.8, len(arrivals["upload"])),
        "report": rng.lognormal(0.3, 1.35, len(arrivals["report"])),
    }
    start = np.datetime64("2025-03-03T09:00:00.000")
    rows = [
        (f"{start + np.timedelta64(round(1000 * time), 'ms')}Z", name, f"{size:.3f}")
        for name in arrivals
        for time, size in zip(arrivals[name], sizes[name], strict=True)
    ]
    with tables.csv_writer(Path(__file__).parents[1] / "docs/examples/jobs.csv") as writer:
        writer.writerows([("arrival_time", "class", "size"), *sorted(rows)])
