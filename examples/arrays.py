"""Smooth arrays of positions and velocities, and forecast. docs/tutorial-bands.md explains each step."""

import numpy as np

import bayes_vspline as bv

# A cart that speeds up and slows down, measured once a second. Put your own arrays here.
rng = np.random.default_rng(0)
t = np.arange(300.0)
position, velocity = 2 * t - 20 * np.sin(t / 10), 2 - 2 * np.cos(t / 10)
y, v = rng.normal(position, 3.0), rng.normal(velocity, 0.2)
y[140:160] = v[140:160] = np.nan  # NaN marks a missing value

# These two options suit anything that really moves. The amount of smoothing is chosen from the data.
spline = bv.fit(t, y, v, memory="estimate", weights="estimate")
error, raw_error = np.std(spline.mean(t) - position), np.nanstd(y - position)
print(f"The positions are off by {raw_error:.2f} m, and the curve by {error:.2f} m.")

# Read the curve at any time: here in the gap, and ten seconds after the last row. nu=1 is the velocity.
for time in (150.0, 309.0):
    lower, upper = spline.band(time)
    speed, speed_sd = spline.mean(time, nu=1), spline.std(time, nu=1)
    print(f"At {time:.0f} s: {lower:.1f} to {upper:.1f} m (95%), moving at {speed:.2f} +/- {speed_sd:.2f} m/s.")

# Keep the whole path as a table, and the fit as a file that bv.load opens.
spline.to_dataframe().to_csv("cart.csv")
spline.save("cart.nc")
