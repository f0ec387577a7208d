"""Fit one part of a track by the plan, and say in words what was found."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from bayes_vspline.model.arguments import observe
from bayes_vspline.model.noise import Noise
from bayes_vspline.solvers import fastest, solver_for
from bayes_vspline.spline.curve import Curve
from bayes_vspline.spline.notes import UNLIKE_AXES
from bayes_vspline.spline.spline import Spline
from bayes_vspline.spline.tuning import Tuned, tune
from bayes_vspline.support.errors import collect_warnings
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.fixes import Fixes, Part
from bayes_vspline.tracks.plan import Plan
from bayes_vspline.tracks.receivers import Origin, row_scales
from bayes_vspline.tracks.receiving import Fallback, Reception, as_keywords, receive

# The least that is worth a user's attention.
_LAG, _FACTOR, _TURN, _GROWTH = 0.15, 0.02, 1.0, 1.5
_FALLBACKS = {
    Fallback.VELOCITIES: "The path strayed from the fixes, so the velocities are set aside.",
    Fallback.OUTLIERS: "A long run of fixes lies far from the rest. The path follows it, so check the fixes for jumps.",
}


class Remark(NamedTuple):
    """A sentence for the summary."""

    kind: Literal["Note", "Warning"]
    text: str
    general: str  # the same without figures, which the tracks of a fleet can share; empty leaves it out of a fleet's


class Fitted(NamedTuple):
    """One part of a track: a curve, and otherwise only plain values."""

    names: list[str]
    curve: Curve
    noise: str  # the noise model, as a sentence for the summary
    remarks: tuple[Remark, ...] = ()
    coarse: bool = False  # whether the rows are too far apart to give a speed


def fit_part(fixes: Fixes, part: Part, plan: Plan, ground: Curve | None = None) -> list[Fitted]:
    """One result for the part, or one for each of its local axes if they differ. A height needs the ``ground``."""
    curve: Curve
    if plan.uses_receiver(geographic=not fixes.layout.axes):
        curve, tuned, reception = receive(fixes, part, plan, ground)
    else:
        data = observe(fixes.t, part.y, part.v, use_v=plan.gamma != 0, **plain_keywords(fixes, part, plan))
        solver = solver_for(plan.engine, data)
        tuned = tune(fastest(data) if plan.sampling else solver, plan.lam, plan.gamma or None, plan.criterion)
        if UNLIKE_AXES in tuned.notes and fixes.layout.axes:
            return [fitted for i in range(data.axes) for fitted in fit_part(fixes, part.axis(i), plan)]
        tuned = tuned._replace(notes=tuple(note for note in tuned.notes if note != UNLIKE_AXES))
        curve, reception = Spline(tuned), None
    if plan.sampling:
        curve = _sample(tuned, plan)
    remarks = [Remark("Warning", note, note) for note in curve.notes]
    if reception:
        remarks += _of_receiver(reception, part.is_height)
    if plan.sampling and not part.is_height and (reception or plan.weights == "estimate"):
        what = "Student-t row weights, stiffness, drifts and lag" if reception else "weights"
        text = f"The posterior is conditional on the {what} that fit finds."
        remarks.append(Remark("Note", text, text))
    return [Fitted(part.names, curve, _noise_in_words(fixes, part, plan, reception), tuple(remarks))]


def comparison_inputs(fixes: Fixes, part: Part, plan: Plan) -> tuple[Array, Array | None, dict[str, Any], str]:
    """The y, v and keywords with which ``compare`` tunes this part, and their noise model in words."""
    if not plan.uses_receiver(geographic=not fixes.layout.axes):
        return part.y, part.v, plain_keywords(fixes, part, plan), _noise_in_words(fixes, part, plan, None)
    _, tuned, reception = receive(fixes, part, plan)
    return *as_keywords(tuned), _noise_in_words(fixes, part, plan, reception)


def plain_keywords(fixes: Fixes, part: Part, plan: Plan) -> dict[str, Any]:
    """The model's keywords for ``fit`` and ``sample``, without the receiver model."""
    if plan.rho is not None:
        noise = [Noise(rho=plan.rho)] * 2
    else:
        noise = [Noise(scale) for scale in ((None, None) if plan.noise == "white" else row_scales(fixes, part))]
    return {"y_noise": noise[0], "v_noise": noise[1], **plan.path(receiver=False)}


def _sample(tuned: Tuned, plan: Plan) -> Curve:
    from bayes_vspline.bayes.sampling import sample_tuned

    assert plan.sampling is not None
    with collect_warnings():
        return sample_tuned(tuned, {}, engine=plan.engine, **plan.sampling._asdict())


def _noise_in_words(fixes: Fixes, part: Part, plan: Plan, found: Reception | None) -> str:
    layout = fixes.layout
    if plan.rho is not None:
        return f"AR(1) and Gaussian, rho = {plan.rho}"
    if found is None:
        scaled = ", scaled by the reported accuracy" * (part.y_sd is not None)
        return "white and Gaussian" + (", the same in every row" if plan.noise == "white" else scaled)
    default, unit = f"the default for {layout.source.upper()}", "" if layout.axes else " m"
    origin = {
        Origin.REPORTED: "the median reported accuracy",
        Origin.OVERRIDING: "the median reported accuracy, which overrides --accuracy",
        Origin.GIVEN: "--accuracy",
        Origin.DEFAULT: f"{default} (give --accuracy if you know it)",
        Origin.HDOP: f"{default} times the median HDOP (give --accuracy if you know it)",
    }[found.anchor.origin]
    grown = f"; the fixes scatter more, so {found.error:.2g}{unit} is used" * (
        found.error > _GROWTH * found.anchor.size
    )
    over = f" over {plan.drift_time:g} s" if plan.drift_time else ""
    return f"Student-t, with a drift of {found.anchor.size:.2g}{unit}{over}, from {origin}{grown}"


def _of_receiver(found: Reception, is_height: bool) -> Iterator[Remark]:
    if found.stale and not is_height:
        text = "Repeats of the fix before, which count as no new evidence"
        yield Remark("Note", f"{text}: {found.stale:,} rows", f"{text}.")
    if found.used_speed is not None:
        used, unused = "used along the path's own direction", "not used; it has no course, and would not help"
        text = f"Speed: {used if found.used_speed else unused}"
        yield Remark("Note", text, text)
    if found.fallback is not None:
        yield Remark("Warning", _FALLBACKS[found.fallback], _FALLBACKS[found.fallback])
        return
    _, factor, turn, bias, lag, set_aside = found.verdict
    if set_aside:
        text = "velocities contradict the positions, and are set aside."
        yield Remark("Warning", f"{set_aside:,} {text}", f"Some {text}")
    if abs(factor - 1) > _FACTOR:
        text = f"too {'low' if factor < 1 else 'high'}, which is allowed for"
        exact = f"The speeds read {abs(factor - 1):.0%} {text}; their factor is {factor:.3g}."
        yield Remark("Note", exact, f"The speeds read {text}.")
    if abs(turn) > _TURN:
        text = "off, which is allowed for."
        yield Remark("Note", f"The courses are {abs(turn):.3g} degrees {text}", f"The courses are {text}")
    if bias:
        text = "The velocities have a steady bias"
        yield Remark("Note", f"{text} of {bias:.2g}, which is taken off.", f"{text}, which is taken off.")
    if abs(lag) > _LAG and not is_height:
        way = "lag" if lag > 0 else "lead"
        yield Remark("Note", f"The velocities {way} the positions by {abs(lag):.2g} s, which is allowed for.", "")
