"""The numbers on participants, reliability and training size that a tracked run gets."""

from skabr.experiments.results.reading import Results


def cohort_metrics(results: Results) -> dict[str, float]:
    metrics = {}
    if "flow" in results.table_names:
        metrics["n_subjects_left_out"] = float(results.table("flow")["subjects"][1:-1].sum())
    if "reliability_by_family" in results.table_names:
        for row in results.table("reliability_by_family").to_dict("records"):
            metrics[f"median_icc.{row['family']}"] = float(row["median ICC"])
            metrics[f"n_reliable.{row['family']}"] = float(row["reliable features"])
    if "changes" in results.table_names:
        changes = results.table("changes").dropna(subset="changed")
        if len(changes):
            metrics["n_changed"] = changes["subject"][changes["changed"].astype(bool)].nunique()
    return metrics


def curve_points(results: Results) -> list[tuple[str, int, float]]:
    """A metric's name, the number of training subjects as its step, and the score."""
    if "learning_curve" not in results.table_names:
        return []
    rows = results.table("learning_curve").iloc[:, :3].itertuples(index=False)
    return [(f"learning_curve.{name}", int(n), float(score)) for name, n, score in rows]
