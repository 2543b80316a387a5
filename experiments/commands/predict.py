"""``skabr predict``."""

from pathlib import Path
from typing import Annotated

import typer

from skabr.experiments.commands.options import Overwrite, Settings, read_options, require_free

_ROWS_SHOWN = 20
_Z_SHOWN = 8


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
    from skabr.experiments.dataset import read_responses
    from skabr.experiments.spreadsheet import write_csv
    from skabr.experiments.terminal import print_table
    from skabr.models.model import DISCLAIMER
    from skabr.models.model_file import load_model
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
    if not predictions["unlike_training"].any():
        shown = shown.drop(columns="unlike_training")
    print_table(shown.rename(columns=lambda name: name.replace("probability_", "P ")))
    if len(z_scores):
        distance = z_scores.iloc[:, -len(loaded.classes) :].abs().min(axis=1).dropna()
        farthest = z_scores.loc[distance.nlargest(_Z_SHOWN).index].drop(
            columns="file", errors="ignore"
        )
        print_table(farthest, "The features farthest from every training group, as z-scores")
    print(f"Wrote {files[0]} and {files[1]}." if out else "Add --out FILE to save all z-scores.")
    print("The probabilities take every class as equally likely beforehand.")
    if simulated:
        print("SIMULATED: the model or these responses come from the simulator.")
    print(DISCLAIMER)
