"""The report's section on the number of subjects."""

from functools import partial

from skabr.experiments.figures.cohort import plot_learning_curve
from skabr.experiments.outcome import Outcome
from skabr.experiments.report.parts import Plot, Section

_TITLE = "How many subjects?"
LEARNING_CURVE_METHODS = (
    "For the learning curve, all fitting and choosing was repeated on nested, random subsets of "
    "each fold's training subjects."
)


def learning_curve_section(outcome: Outcome) -> Section:
    curve, found = outcome.learning_curve, outcome.classification
    if found is None or curve.empty:
        return Section(_TITLE)
    metric, top = found.target.metric, found.headline
    own = curve[curve["pipeline"] == curve["pipeline"].iloc[0]]
    few, most = own.iloc[0], own.iloc[-1]
    form = "a balanced accuracy of {:.0%}" if found.target.classes else "a mean error of {:.3g}"
    who = "sets of subjects" if outcome.study.together not in (None, "subject") else "subjects"
    text = (
        f"Trained on {few.n_train} {who}, '{few.pipeline}' had {form.format(few[metric])}; on "
        f"{most.n_train}, {form.rpartition(' ')[2].format(most[metric])}. A curve that is still "
        "improving suggests that more subjects would give a better model, but is too uncertain "
        "to extend. More subjects narrow the intervals in any case: "
        "'skabr plan' on this result folder says how many are needed."
    )
    caption = (
        "Learning curve, with 95% intervals. The same held-out subjects were scored after "
        "training on a part of each fold's training subjects."
    )
    draw = partial(plot_learning_curve, curve, top.get("chance", top.get("baseline_mae")))
    return Section(_TITLE, [text, Plot("learning_curve", caption, [draw], panel_height=2.8)])
