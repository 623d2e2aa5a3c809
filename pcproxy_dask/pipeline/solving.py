"""The stages that run the methods: preparations, then segments and their results."""

from collections.abc import Sequence
from itertools import chain

from pcproxy_dask.clusters.runner import Runner
from pcproxy_dask.errors import warn
from pcproxy_dask.pipeline.inputs import Inputs
from pcproxy_dask.pipeline.motion import Motion
from pcproxy_dask.pipeline.pieces import Piece, Pieces
from pcproxy_dask.pipeline.plan import Plan
from pcproxy_dask.pipeline.publishing import Publisher


def run_methods(
    work: Sequence[tuple[Plan, Inputs]], runner: Runner, *, renew: bool = False
) -> None:
    """Compute and publish what the store lacks of each plan. The inputs share their winds.

    `renew` redoes finished results of a method's earlier revision too.
    """
    settings, motion = work[0][0].settings, work[0][1].motion
    each = [
        Pieces(outline, inputs, renew=renew)
        for plan, inputs in work
        for outline in plan.outlines.values()
    ]
    for pieces in each:
        _announce(pieces, renew)
    preparing = [
        piece
        for pieces in each
        for piece in pieces.preparations.values()
        if piece.stamp not in pieces.outline.entries
    ]
    _build_maps(motion, preparing, runner)
    runner.run("preparations", (piece.task() for piece in preparing), len(preparing))

    solving: list[Piece] = []
    publishers = {}
    for pieces in each:
        shelf = pieces.outline.shelf
        entries = shelf.ledger.entries()
        segments = list(pieces.segments(entries))
        entries = shelf.ledger.fold(without=pieces.replaced(entries, segments))
        lacking = [piece for piece in segments if piece.stamp not in entries]
        solving += lacking
        outline, awaited = pieces.outline.with_entries(entries), [p.entry for p in lacking]
        publishers[shelf.group] = Publisher(settings, outline, awaited, pieces.inputs.observations)
        publishers[shelf.group].lay_out()
    solving.sort(key=lambda piece: piece.entry["first"])  # so that results fill in date by date
    _build_maps(motion, solving, runner)
    ready = [publisher.tasks_ready() for publisher in publishers.values()]
    runner.run(
        "fields",
        chain(*ready, (piece.task() for piece in solving)),
        len(solving) + sum(len(publisher.stale) for publisher in publishers.values()),
        follow_up=lambda solved: publishers[solved[0]].tasks_after(solved[1]),
    )
    for publisher in publishers.values():
        publisher.finish()


def _build_maps(motion: Motion, pieces: Sequence[Piece], runner: Runner) -> None:
    motion.build_maps(runner, (demand for piece in pieces for demand in piece.demands()))


def _announce(pieces: Pieces, renew: bool) -> None:
    method = pieces.outline.method
    if pieces.inputs.observations.has_columns and not method.joint:
        warn(f"{method.name} takes point observations only, and leaves out the columns.")
    if pieces.outline.is_older and not (pieces.is_kept or renew):
        warn(
            f"This run extends results that an earlier revision of {method.name} made, so it "
            "makes those again too."
        )
