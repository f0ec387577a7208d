"""The receiver model of ``docs/receiver.md``.

The modules follow that page. ``priors`` holds its numbers, and ``measurements`` what it is given. ``hyperparameters``,
``levels`` and ``outliers`` are its three kinds of unknown. ``estimation`` finds them, from the values in ``start``,
with the passes in ``likelihood``. ``fit`` turns the estimate into a curve, and ``remarks`` into words.
"""
