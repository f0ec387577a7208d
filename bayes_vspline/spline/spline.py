"""``fit``, and the ``Spline`` that it returns."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PPoly

from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import observe
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver, solver_for
from bayes_vspline.solvers.base import Influence
from bayes_vspline.spline.curve import Curve
from bayes_vspline.spline.scores import CRITERIA, score
from bayes_vspline.spline.tuning import plausible_sets, tune
from bayes_vspline.support.atomic import AnyPath
from bayes_vspline.support.errors import warn
from bayes_vspline.support.inputs import Array, one_of, positive


class Coefficients(NamedTuple):
    """f(t) = Σ dⱼ (t − origin)ʲ/j! + Σ cᵢ R₁(tᵢ, t) + Σ bᵢ Ṙ₁(tᵢ, t)."""

    d: Array
    c: Array
    b: Array


class Spline(Curve):
    """A V-spline with fixed hyperparameters: the τ² → ∞ posterior. Made by ``fit``.

    Attributes
    ----------
    lam, gamma : float
        λ and γ of the objective. Without velocities γ is zero.
    sigma2, beta : float
        The REML estimate of σ² at that λ and γ, and β = σ²/(nλ).
    rho : (float, float)
        The AR(1) correlations of the errors of ``y`` and ``v``.
    """

    def __init__(
        self, solver: Solver, parameters: Parameters, notes: tuple[str, ...], estimated: tuple[str, ...] = ()
    ) -> None:
        super().__init__(solver, notes)
        self._parameters, self._estimated = parameters, estimated
        self.sigma2, self.beta, self.gamma = parameters[:3]
        self.lam, self.rho = self.sigma2 / (self._data.n * self.beta), parameters.rho

    def __repr__(self) -> str:
        return f"Spline(n={self._data.n}, lam={self.lam:.4g}, gamma={self.gamma:.4g}, sigma2={self.sigma2:.4g})"

    @property
    def leverage(self) -> Array:
        """The diagonals Sᵢᵢ and γVᵢᵢ of the smoother, shape (n[, axes], 2); zero where missing."""
        return self._data.for_caller(np.diagonal(self._influence.hat, axis1=-2, axis2=-1))

    @property
    def edf(self) -> float:
        """Effective degrees of freedom, tr S + γ tr V, averaged over the axes."""
        return float(np.trace(self._influence.hat, axis1=-2, axis2=-1).sum() / self._data.axes)

    def score(self, criterion: str = "reml") -> float:
        """The negative log marginal likelihood ("reml"), or "gcv" or "loocv". Lower is better."""
        return float(score(self._solver, self._parameters, one_of("criterion", criterion, CRITERIA))[0])

    def coefficients(self, origin: Any = 0.0) -> Coefficients:
        """The paper's d, shape (order[, axes]), and c and b, shape (n[, axes]), with times from ``origin``."""
        d = np.array([self.mean(origin, nu) for nu in range(self._data.order)])
        pull = self.beta * self._data.for_caller(self._influence.pull)
        return Coefficients(d, pull[..., 0], pull[..., 1])

    def to_ppoly(self) -> PPoly:
        """The mean as a SciPy piecewise polynomial. Datetimes become Unix seconds."""
        pieces = self._pieces
        return PPoly((pieces.c[..., 0] if self._data.flat else pieces.c).copy(), pieces.x + self._data.clock.epoch)

    def save(self, path: AnyPath) -> None:
        """Write one netCDF file, which ``load`` reads."""
        from bayes_vspline.spline import store

        store.write(path, store.Saved("spline", self._solver, self._parameters, self.notes, {}, self._estimated))

    @property
    def _sets(self) -> list[Parameters]:
        return [self._parameters]

    @cached_property
    def _plausible(self) -> list[Parameters]:
        """The largest of many errors is sensitive to the error in tuning, which matters on a short track."""
        if self._estimated and self._data.n < 10_000:
            return plausible_sets(self._solver, self._parameters, self._estimated)
        return self._sets

    @cached_property
    def _influence(self) -> Influence:
        return self._reader.influence(self._parameters)


def fit(
    t: Any,
    y: Any,
    v: Any = None,
    *,
    lam: float | None = None,
    gamma: float | None = None,
    criterion: str = "reml",
    weights: Any = None,
    y_noise: Noise | None = None,
    v_noise: Noise | None = None,
    order: int = 2,
    engine: str = "statespace",
) -> Spline:
    """Fit the curve that minimises (1/n) Σ (y − f)² + (γ/n) Σ (v − f′)² + λ Σ wᵢ ∫ᵢ f″².

    Parameters
    ----------
    t : array, shape (n,)
        Times, as numbers or datetimes, in any order. They may repeat.
    y, v : array, shape (n,) or (n, axes)
        Positions and velocities, with NaN where missing. Axes share the hyperparameters.
    lam, gamma : float, optional
        Whichever is left out is tuned. ``gamma=0`` ignores ``v``.
    criterion : {"reml", "gcv", "loocv"}
        The score to tune by.
    weights : array or "adaptive", optional
        One stiffness for each gap between distinct sorted times, or two more for the outer intervals.
    y_noise, v_noise : Noise, optional
        The errors, if they are not white and Gaussian.
    order : int
        The derivative that is penalised. Order 3 has acceleration with bands.
    engine : {"statespace", "dense"}
        Linear time, or the paper's matrices.

    Examples
    --------
    >>> spline = fit([0, 1, 2, 3], [0.1, 0.9, 4.2, 8.9], [0.2, 2.1, 3.9, 6.1], lam=0.01, gamma=1.0)
    >>> print(spline.mean(1.5).round(1))
    2.3
    """
    one_of("criterion", criterion, CRITERIA)
    lam = None if lam is None else positive("lam", lam)
    gamma = None if gamma is None else positive("gamma", gamma, zero=True)
    data = observe(t, y, v, weights=weights, y_noise=y_noise, v_noise=v_noise, order=order, use_v=gamma != 0)
    spline = Spline(*tune(solver_for(engine, data), lam, gamma, criterion))
    for note in spline.notes:
        warn(note)
    return spline
