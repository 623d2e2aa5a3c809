"""The stages that run the methods: preparations, then segments and their results."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import chain

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.errors import warn
from pcproxy_dask.pipeline import updates
from pcproxy_dask.pipeline.bookkeeping import in_bulk
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.pieces import Piece, Pieces
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.publishing import Publisher
from pcproxy_dask.settings.tables import Settings


def run_methods(
    work: Sequence[tuple[Plan, Inputs]], runner: Runner, *, renew: bool = False
) -> None:
    """Compute and publish what the store lacks of each plan. The inputs share their winds.

    `renew` redoes finished results of a method's earlier revision too.
    """
    settings, each = work[0][0].settings, []
    for plan, inputs in work:
        inputs = _with_fitted_biases(plan, inputs, runner)
        each += [Pieces(outline, inputs, renew=renew) for outline in plan.outlines.values()]
    for pieces in each:
        _announce(pieces, renew)
    _prepare(each, runner)

    solving: list[Piece] = []
    publishers = {}
    for pieces in each:
        outline, ledger = pieces.outline, pieces.outline.shelf.ledger
        entries = ledger.entries()
        segments = list(pieces.segments(entries))
        entries = ledger.fold(without=pieces.replaced(entries, segments))
        lacking = [piece for piece in segments if piece.stamp not in entries]
        solving += lacking
        if outline.revise is None:
            awaited, units = [piece.entry for piece in lacking], pieces.inputs.observations.units
            publisher = Publisher(settings, outline.with_entries(entries), awaited, units)
            publishers[outline.shelf.group] = publisher
        elif lacking:
            tidying = list(updates.tidying(outline))
            runner.run("tidying", tidying, len(tidying))
            ledger.fold(without=pieces.spent())
    written = _solve(solving, publishers, each[0].inputs, runner)

    # An update is published only when all of it is solved.
    updated = [pieces for pieces in each if pieces.outline.revise is not None]
    publishers = {p.outline.shelf.group: _put_in_force(settings, p) for p in updated}
    written += _solve([], publishers, each[0].inputs, runner)
    in_bulk(runner, [pieces.outline.shelf.sweep for pieces in each], written)


def _with_fitted_biases(plan: Plan, inputs: Inputs, runner: Runner) -> Inputs:
    """The inputs, with the corrections for those methods that fit none themselves."""
    if plan.bias_outline is None or len(inputs.observations.instruments) < 2:
        return inputs
    fitter = Pieces(plan.bias_outline, inputs, renew=True)
    _prepare([fitter], runner)
    shelf = fitter.outline.shelf
    entries = shelf.ledger.entries()
    outdated = fitter.replaced({name: e for name, e in entries.items() if "shares" in e})
    entries = shelf.ledger.fold(without=outdated)
    return replace(inputs, fitter=replace(fitter.outline, entries=entries))


def _prepare(each: Sequence[Pieces], runner: Runner) -> None:
    lacking: list[Piece] = []
    for pieces in each:
        done = pieces.outline.shelf.ledger.entries() if pieces.preparations else {}
        lacking += [piece for piece in pieces.preparations if piece.stamp not in done]
    each[0].inputs.motion.build_maps(runner, (d for piece in lacking for d in piece.demands()))
    runner.run("preparations", (piece.task() for piece in lacking), len(lacking))


def _solve(
    segments: list[Piece], publishers: Mapping[str, Publisher], inputs: Inputs, runner: Runner
) -> int:
    """Solve the segments, and publish each shard as it is ready. Returns the number of tasks."""
    for publisher in publishers.values():
        publisher.lay_out()
    segments.sort(key=lambda piece: piece.entry["first"])  # so that results fill in date by date
    inputs.motion.build_maps(runner, (demand for piece in segments for demand in piece.demands()))
    ready = [publisher.tasks_ready() for publisher in publishers.values()]
    total = len(segments) + sum(len(publisher.stale) for publisher in publishers.values())
    runner.run(
        "fields",
        chain(*ready, (piece.task() for piece in segments)),
        total,
        follow_up=lambda done: (
            publishers[done[0]].tasks_after(done[1]) if done[0] in publishers else ()
        ),
    )
    return total


def _put_in_force(settings: Settings, pieces: Pieces) -> Publisher:
    shelf, inputs = pieces.outline.shelf, pieces.inputs
    outline = updates.after_night(pieces.outline, shelf.ledger.fold(), inputs)
    shelf.store.update_json(shelf.nights_key, asdict(outline.nights))
    return Publisher(settings, outline, (), inputs.observations.units)


def _announce(pieces: Pieces, renew: bool) -> None:
    outline, method = pieces.outline, pieces.outline.method
    if pieces.inputs.observations.has_columns and not method.joint:
        warn(f"{method.name} takes point observations only, and leaves out the columns.")
    if outline.is_older and outline.revise is None and not (pieces.is_kept or renew):
        warn(
            f"This run extends results that an earlier revision of {method.name} made, so it "
            "makes those again too."
        )
