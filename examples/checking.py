"""Check a model, and mend it. docs/tutorial-checks.md walks through it."""

import numpy as np

import bayes_vspline as bv

t, y, v, position, _ = bv.simulate(500, random_seed=0)
y[::40] += 15  # outliers

for noise in (bv.Noise(), bv.Noise(dof=4)):
    post = bv.sample(t, y, v, y_noise=noise, random_seed=0)
    print(f"\ndof = {noise.dof}: {post.check()}")
    print(f"RMS error {np.sqrt(np.mean((post.mean(t) - position) ** 2)):.2f}")
    if noise.dof is None:
        post.plot(kind="checks")[0, 0].figure.savefig("checks.png", dpi=85)

print("Outliers in rows", np.flatnonzero(post.outliers[:, 0]))
