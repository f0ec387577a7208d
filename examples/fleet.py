"""For someone with many vehicles: two simulated ferries on one grid, and how near they came to each other."""

import numpy as np
import pandas as pd

import bayes_vspline as bv

rng, seconds = np.random.default_rng(0), np.arange(0, 600, 10)


def ferry(name, start, velocity):
    """Reports every 10 s, with errors of 4 m. Places are metres east and north of one point."""
    east, north = (np.add(start, np.outer(seconds, velocity)) + rng.normal(0, 4, (len(seconds), 2))).T
    time = pd.Timestamp("2025-03-20T10:00:00Z") + pd.to_timedelta(seconds + rng.integers(10), "s")
    return pd.DataFrame({"vessel": name, "time": time, "lat": 50.8 + north / 111_250, "lon": -1.1 + east / 70_500})


reports = pd.concat([ferry("Ada", (-1500, 0), (5, 0)), ferry("Bea", (1500, 80), (-5, 0))])
fleet = bv.Fleet.fit(reports, id="vessel", accuracy=4)

print(fleet.stats()[["distance", "distance_lo", "distance_hi", "top_speed"]].round(1))
print(fleet.to_dataframe(every="1min").pivot(index="time", columns="id", values="speed").round(1))
approach = fleet["Ada"].closest_approach(fleet["Bea"])  # they were built to pass 80 m apart
print(approach)
