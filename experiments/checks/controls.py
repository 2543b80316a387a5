"""Classifiers that see no response, and so should fail."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline

from skabr.experiments.checks.check import FALSE_ALARMS, Check
from skabr.experiments.checks.noise import before_onset
from skabr.experiments.study.recipe import by_channel, plain_estimator
from skabr.experiments.study.settings import Study
from skabr.features.fractal import BoxCountingDimension, KatzDimension
from skabr.features.linear import RMS
from skabr.features.preprocessing.amplitude import Normalize
from skabr.models.estimators.channels import ChannelFeatures, EachChannel
from skabr.models.estimators.covariates import Covariates
from skabr.models.estimators.standardize_select import Standardize
from skabr.models.pipelines import assemble, side_by_side
from skabr.models.targets.target import Target
from skabr.recordings.container import Recordings
from skabr.recordings.quality import SHORTEST_BASELINE_MS
from skabr.stats.cells import ALPHA

_FEWEST_SAMPLES = 32


def control_pipelines(
    study: Study, data: Recordings, preprocessing: Sequence[Any], channels: tuple[str, ...] = ()
) -> dict[str, Any]:
    """``confounds`` sees no waveform; ``prestimulus`` sees only what precedes the sound."""
    pipelines = {}
    if study.confounds:
        steps = [("confounds", Covariates(tuple(study.confounds))), ("scale", Standardize())]
        pipelines["confounds"] = Pipeline([*steps, ("classifier", plain_estimator(study))])
    before = before_onset(data, preprocessing, _FEWEST_SAMPLES) if study.prestimulus else None
    if before and data.waveforms.loc[:, data.axis.times < 0].std(axis=1).any():
        noise = side_by_side([RMS(None, None), BoxCountingDimension(), KatzDimension()])
        families = {"samples": Normalize(), "noise": noise}
        if channels:
            families = {
                "samples": EachChannel(Normalize(), channels),
                "noise": ChannelFeatures(noise, channels),
            }
        pipelines["prestimulus"] = assemble(
            families,
            by_channel(before, channels),
            plain_estimator(study),
            confounds=study.confounds,
        )
    return pipelines


def control_checks(
    controls: pd.DataFrame, study: Study, target: Target, earlier: list[Check]
) -> list[Check]:
    checks, rows = [], {row.control: row for row in controls.itertuples()}
    told = any(check.is_caution and check.kind in ("confound", "sweeps") for check in earlier)
    if (row := rows.get("confounds")) and _is_above_chance(row, target) and not told:
        text = (
            f"The confounds alone give {_gives(row, target)}. Scores and tests are adjusted "
            "for them, but no adjustment is complete."
        )
        checks.append(Check("confound", "failed", text))
    if (row := rows.get("prestimulus")) is None:
        reason = "was switched off"
        if study.prestimulus:
            reason = (
                f"could not run: it needs {SHORTEST_BASELINE_MS:g} ms and {_FEWEST_SAMPLES} "
                "samples of recording before onset"
            )
        return [*checks, Check("prestimulus", "not run", f"The pre-stimulus control {reason}.")]
    gives = f"The stretch before the stimulus gives {_gives(row, target)}"
    if not _is_above_chance(row, target):
        return [
            *checks,
            Check("prestimulus", "passed", f"{gives}, not clearly better than chance."),
        ]
    text = (
        f"{gives}, though it holds no response. Noise, filtering or the way of recording may "
        "differ between the classes."
    )
    return [*checks, Check("prestimulus", "failed", text)]


def _gives(row: Any, target: Target) -> str:
    return "an error of " * (target.sign < 0) + target.shown(getattr(row, target.metric))


def _is_above_chance(row: Any, target: Target) -> bool:
    if (row.n_permutations + 1) * FALSE_ALARMS["control"] >= 1:
        return bool(row.p_value <= FALSE_ALARMS["control"])
    return not target.lacks_skill(row)


def group_checks(top: Any, between_groups: pd.DataFrame) -> list[Check]:
    """In a mixed design, whether a score above chance also holds between the groups of subjects."""
    if between_groups.empty or not _is_a_finding(top) or _is_a_finding(between_groups.iloc[0]):
        return []
    text = (
        "The score may come wholly from the classes within each subject. It is no evidence that "
        f"the groups differ ({between_groups['groups'].iloc[0]}); for that, read their own score."
    )
    return [Check("design", "failed", text)]


def _is_a_finding(row: Any) -> bool:
    tested = (row.n_permutations + 1) * ALPHA > 1
    return bool(row.p_corrected < ALPHA if tested else row.ci_low > row.chance)
