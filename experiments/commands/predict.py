"""``skabr predict``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from skabr.experiments.commands.options import Overwrite, Settings, read_options, require_free

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 20
_FEATURES_SHOWN = 3
_REMARKS = ("unlike_training", "missing_inputs", "in_training")


def predict(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A model.skops, or its result folder.")
    ],
    path: Annotated[str, typer.Argument(metavar="PATH", help="The new responses.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a CSV file, and the z-scores beside it."),
    ] = None,
    overwrite: Overwrite = False,
    settings: Settings = None,
) -> None:
    """Classify new responses with a study's model. For research; this is not a diagnosis.

    Example: skabr predict results/study/model.skops new.csv --out predicted.csv
    """
    files = [out, out.with_name(f"{out.stem}-z-scores.csv")] if out else []
    for file in files:
        require_free(file, overwrite)
    from skabr.experiments.commands.terminal import print_table
    from skabr.experiments.results.spreadsheet import write_csv
    from skabr.experiments.study.dataset import read_responses
    from skabr.models.trained.model import DISCLAIMER
    from skabr.models.trained.model_file import load_model
    from skabr.recordings.errors import InputError

    loaded = load_model(model)
    data = read_responses(path, read_options(settings))
    try:
        tables = [loaded.predict(data), loaded.z_scores(data)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    simulated = loaded.simulated or data.simulated
    for file, table in zip(files, tables, strict=False):
        write_csv(table.assign(simulated=True) if simulated else table, file)
    predictions, z_scores = tables
    shown = predictions.head(_ROWS_SHOWN) if out else predictions
    shown = shown.drop(columns=[name for name in _REMARKS if not predictions[name].any()])
    print_table(shown.rename(columns=lambda name: name.replace("probability_", "P ")))
    if not loaded._is_format_1:
        _print_flags(z_scores, loaded.classes, _ROWS_SHOWN if out else len(predictions))
    print(f"Wrote {files[0]} and {files[1]}." if out else "Add --out FILE to save all z-scores.")
    print("The probabilities take every class as equally likely beforehand.")
    if simulated:
        print("SIMULATED: the model or these responses come from the simulator.")
    print(DISCLAIMER)


def _print_flags(z_scores: "pd.DataFrame", classes: list[str], most: int) -> None:
    """For each class, the responses that lie outside it, and on which features."""
    import pandas as pd

    from skabr.experiments.commands.terminal import print_table

    for name in classes:
        corrected, lines = f"p_corrected_{name}", []
        flagged = z_scores[z_scores[f"flagged_{name}"]].sort_values(corrected)
        for row, found in flagged.groupby("row"):
            first = found.head(_FEATURES_SHOWN)
            words = [
                f"{feature} (z {z:+.1f})"
                for feature, z in zip(first["feature"], first[f"z_{name}"], strict=True)
            ]
            if len(found) > len(first):
                words.append(f"and {len(found) - len(first)} more")
            p = found[corrected].min()
            shown_p = "<0.001" if p < 0.001 else f"{p:.3f}"
            lines.append((row, found["subject"].iloc[0], shown_p, ", ".join(words)))
        if lines:
            table = pd.DataFrame(lines, columns=["row", "subject", "corrected p", "features"])
            title = f"Flagged against {name}: {len(lines)} of {z_scores['row'].nunique()} responses"
            print_table(table.head(most), title)
        elif z_scores[corrected].notna().any():
            print(f"Nobody is flagged against {name}.")
        else:
            print(f"Nobody could be compared with {name}.")
    print("About one ordinary member of a class in twenty is flagged against it by chance.")
