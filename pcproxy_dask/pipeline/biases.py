"""The instruments' fitted biases, in words."""

from collections.abc import Iterator

import numpy as np

from pcproxy_dask.pipeline.estimates import StoredEstimates
from pcproxy_dask.pipeline.outline import Outline
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.results import observations_of

_KINDS = ("instrument_bias", "instrument_bias_error")


def describe_biases(plan: Plan) -> list[str]:
    """A line for each instrument: its bias, averaged over the dates and isentropes."""
    instruments = observations_of(plan, next(iter(plan.outlines))).instruments
    if outline := plan.outlines.get(plan.settings.fitter.name):
        names = StoredEstimates.on(outline).instruments
        levels = dict(_published(outline))
    elif outline := plan.bias_outline:
        names = instruments.names
        levels = dict(_prepared(outline, names))
    elif len(instruments) > 1 and not plan.settings.tables.observations.scale:
        return [
            f"The instruments ({', '.join(instruments.names)}) are taken to agree. To correct "
            "their biases, name one as observations.reference, or use kriging."
        ]
    if not outline or not levels:
        return []
    reference = [instruments.names[number] for number in instruments.reference]
    lines = [f"Biases, against {' and '.join(reference) or 'the mean of the instruments'}:"]
    for number, name in enumerate(names):
        fitted = {theta: both[:, number] for theta, both in levels.items()}
        if name not in reference or len(reference) > 1:
            lines.append(
                f"  {name}: {_spelt({t: b for t, b in fitted.items() if np.isfinite(b[0])})}"
            )
    return lines


def _spelt(fitted: dict[float, np.ndarray]) -> str:
    if not fitted:
        return "no observations near these dates"
    bias, error = np.mean(list(fitted.values()), axis=0)
    text = f"{bias:+.1%} ± {error:.1%}"
    if len(fitted) == 1:
        return text
    low, *_, high = sorted(fitted, key=lambda theta: fitted[theta][0])
    return (
        f"{text} (from {fitted[low][0]:+.1%} at {low:g} K to {fitted[high][0]:+.1%} at {high:g} K)"
    )


def _published(outline: Outline) -> Iterator[tuple[float, np.ndarray]]:
    """Each isentrope, with its mean bias and error (2, instrument)."""
    entries = [entry for entry in outline.shelf.published.entries().values() if _KINDS[0] in entry]
    for theta in outline.thetas:
        if own := [
            [entry[kind] for kind in _KINDS] for entry in entries if entry["theta"] == theta
        ]:
            sums, counts = np.sum(own, axis=0).swapaxes(0, 1)
            yield theta, sums / np.where(counts, counts, np.nan)


def _prepared(outline: Outline, names: tuple[str, ...]) -> Iterator[tuple[float, np.ndarray]]:
    for theta in outline.thetas:
        if entry := outline.bias_fit(theta, outline.asked[-1], names):
            fit = outline.shelf.share(entry["biases"])
            yield theta, np.mean([fit["bias"], fit["bias_error"]], axis=1)
