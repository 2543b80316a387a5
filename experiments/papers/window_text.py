"""The tests of T2 in each window, told in sentences."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skabr.experiments.phrases import (
    NO_PROOF_OF_SAMENESS,
    effect_text,
    interval_against_test,
    p_text,
)
from skabr.recordings.wording import counted, listed
from skabr.stats.cells import ALPHA, Cells, Floats


@dataclass(frozen=True, eq=False)
class WindowTests:
    """``sound`` and ``anova`` have a row a window; ``pairs`` and ``tukey`` one for each pair."""

    cells: Cells
    spans_ms: Floats
    sound: pd.DataFrame
    pairs: pd.DataFrame
    anova: pd.DataFrame
    tukey: pd.DataFrame


def sound_text(tests: WindowTests) -> str:
    sound = tests.sound
    passed = (sound["p_corrected"] < ALPHA).to_numpy()
    best = sound.sort_values(["p_corrected", "p_value"]).iloc[0]
    start, stop = tests.spans_ms[tests.cells.features.index(best["feature"])]
    p = p_text(best["p_corrected"])
    evidence = f"{start:.1f} to {stop:.1f} ms ({effect_text(best)}; corrected {p})"
    allowing = f"After allowing for the {counted(sound['p_value'].count(), 'window')} tested"
    if not passed.any():
        return (
            f"{allowing}, T2 does not clearly differ between the classes in any. "
            f"{NO_PROOF_OF_SAMENESS} The nearest is the window from "
            f"{evidence}.{interval_against_test(best, 'windows')}"
        )
    text = (
        f"{allowing}, T2 differs between the classes in {_where(tests, passed)}. The clearest is "
        f"the window from {evidence}; as the best of many, it overstates the effect."
    )
    windows_overlap = len(passed) > 1 and tests.spans_ms[1, 0] < tests.spans_ms[0].mean()
    if windows_overlap and not (passed[1:] & passed[:-1]).any():
        text += (
            " No neighbouring window passes, though neighbours share most of their samples, so "
            "treat this as a lead to confirm in new recordings."
        )
    if best["correction"].startswith("cluster"):
        text += " The cluster test shows a difference within each run, but not where it begins."
    if (tests.spans_ms[passed, 1] < 0).any():
        text += (
            " Some of these windows end before the stimulus begins, so look for a difference in "
            "noise or in recording, not only in hearing."
        )
    if len(tests.pairs):
        found = _pairs_text(tests.cells, tests.pairs["p_corrected"] < ALPHA)
        text += f" Within those windows, {found}."
    return text


def published_text(tests: WindowTests) -> str:
    passed = (tests.anova["p_value"] < ALPHA).to_numpy()
    procedure = "The paper's procedure (a one-way ANOVA in each window, with no correction)"
    if not passed.any():
        return f"{procedure} finds no window with p < {ALPHA}."
    chance = ALPHA * tests.anova["p_value"].count()
    text = (
        f"{procedure} finds {_where(tests, passed)}. If the classes did not differ at all, it "
        f"would find about {chance:.{0 if chance >= 2 else 1}f} on average."
    )
    if len(tests.cells.classes) > 2:
        apart = (tests.tukey["p_value"].to_numpy().reshape(-1, len(passed)) < ALPHA) & passed
        everyone = apart.all(axis=0)
        text += f" By Tukey's test, {_pairs_text(tests.cells, apart)}."
        if everyone.any():
            text += f" Every class differs from every other in {_where(tests, everyone)}."
        else:
            text += " No window separates every class from every other."
    return text


def _where(tests: WindowTests, chosen: np.ndarray) -> str:
    """As in ``3 windows, starting at 6.9 to 9.1 and 20.0 ms``."""
    edges = np.flatnonzero(np.diff(np.r_[0, chosen, 0])).reshape(-1, 2)
    starts = [f"{time + 0.0:.1f}" for time in tests.spans_ms[:, 0].round(1)]
    runs = [starts[a] if b == a + 1 else f"{starts[a]} to {starts[b - 1]}" for a, b in edges]
    if len(runs) > 5:
        first, last = starts[edges[0, 0]], starts[edges[-1, 1] - 1]
        return f"{chosen.sum()} windows, in {len(runs)} runs between {first} and {last} ms"
    return f"{counted(chosen.sum(), 'window')}, starting at {listed(f'{run} ms' for run in runs)}"


def _pairs_text(cells: Cells, apart: ArrayLike) -> str:
    pairs = cells.pairs()
    counts = np.reshape(apart, (len(pairs), -1)).sum(axis=1)
    order = [place for place in np.argsort(-counts, kind="stable") if counts[place]]
    if not order:
        return "no single pair of classes stands out"
    named = [
        f"{pairs[place].classes[0]} {'differs ' * (rank == 0)}from {pairs[place].classes[1]} "
        f"in {counted(counts[place], 'window') if rank == 0 else counts[place]}"
        for rank, place in enumerate(order[:3])
    ]
    if len(order) > 3:
        named.append(f"{counted(len(order) - 3, 'other pair')} in as many or fewer")
    return listed(named)
