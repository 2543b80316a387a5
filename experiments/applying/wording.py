"""What a report says of the model that it used."""

from skabr.experiments.applying.new_files import study_of
from skabr.models.trained.model import Model


def about_model(model: Model) -> str:
    if model.pipeline is None:
        people = study_of(model)["n_subjects"]
        return f"The model is a norm of {people} subjects, and classifies nothing."
    return f"The model is the pipeline '{model.name}'. {study_score(model)}".strip()


def study_score(model: Model) -> str:
    """How well the model's own study did, or "" where the model does not know."""
    study = study_of(model)
    if "score" not in study:
        return ""
    score = study["score"]
    if "mae" in score:
        stated = (
            f"a mean absolute error of {score['mae']:.3g} ({score['ci_low']:.3g} to "
            f"{score['ci_high']:.3g})"
        )
    else:
        stated = (
            f"a balanced accuracy of {score['balanced_accuracy']:.0%} ({score['ci_low']:.0%} to "
            f"{score['ci_high']:.0%}; guessing gives {score['chance']:.0%})"
        )
    best = ", as the best of several pipelines" if study["best_of_several"] else ""
    return f"Its own study of {study['n_subjects']} subjects gave {stated}{best}."
