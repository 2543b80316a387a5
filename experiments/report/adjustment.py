"""Effects with and without adjusting for confounds and noise, in words and in a table."""

import pandas as pd

from skabr.experiments.report.parts import Table
from skabr.stats.cells import ALPHA


def adjustment_text(tests: pd.DataFrame, noun: str) -> str:
    """What the tests allow for, and how many of their findings survive adjusting for noise."""
    verb = "hold" if (tests["test"] == "trend on ranks").any() else "differ"
    sentences, passed = [], tests[tests["p_corrected"] < ALPHA]
    if names := next((each for each in tests["adjusted_for"] if each), ""):
        if tests["p_value"].isna().all() and tests["unadjusted_p_value"].notna().any():
            return f"The classes cannot be separated from {names}, so no adjusted test exists."
        sentences.append(f"The tests are adjusted for {names}.")
    if len(passed) and tests["noise_adjusted_p_value"].isna().all():
        sentences.append(
            "They could not be adjusted for noise, which alone may cause a difference."
        )
    elif len(passed):
        kept = int((passed["noise_adjusted_p_corrected"] < ALPHA).sum())
        if len(passed) == 1:
            stays = "remains" if kept else "is no longer clear"
            sentences.append(f"Adjusted for noise, that difference {stays}.")
        else:
            sentences.append(
                f"Adjusted for noise, {kept or 'none'} of these {len(passed)} {noun}s still "
                f"{verb}{'s' * (kept < 2)}."
            )
    return " ".join(sentences)


def adjustment_tables(name: str, tests: pd.DataFrame, titles: list[str]) -> list[Table]:
    """A table of the rows of ``tests``, where there is anything to adjust them for."""
    limits = zip(tests["noise_adjusted_ci_low"], tests["noise_adjusted_ci_high"], strict=True)
    columns = {
        "effect, no confounds": tests["unadjusted_effect_size"],
        "p, no confounds": tests["unadjusted_p_value"],
        "effect": tests["effect_size"],
        "p, corrected": tests["p_corrected"],
        "effect beside noise": tests["noise_adjusted_effect_size"],
        "its 95% interval": [f"{a:z.2f} to {b:z.2f}" if pd.notna(a) else None for a, b in limits],
        "p beside noise, corrected": tests["noise_adjusted_p_corrected"],
    }
    frame = pd.DataFrame(columns).dropna(axis=1, how="all").reset_index(drop=True)
    if not set(frame) - {"effect", "p, corrected"}:
        return []
    frame.insert(0, "measure", titles)
    caption = "Each effect with and without adjustment, all in units of the unadjusted spread."
    if "effect beside noise" in frame:
        caption += (
            " One that shrinks beside the noise may be noise. One that remains still may, since "
            "the noise is itself measured with error."
        )
    return [Table(name, caption, frame)]
