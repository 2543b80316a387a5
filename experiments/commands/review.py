"""``skabr review``."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from skabr.experiments.commands.options import Settings, parse_settings


def review(
    path: Annotated[
        str,
        typer.Argument(
            metavar="PATH", help="A study file, or a folder, table, manifest or export."
        ),
    ],
    rater: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Who is marking, such as 2 for a second rater. By default it is the first rater.",
        ),
    ] = None,
    edits: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The CSV file of edits; by default beside the data."),
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page, or only print its address.")] = True,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="N", help="By default any free port.")
    ] = None,
    settings: Settings = None,
) -> None:
    """Look at every recording in the browser, correct its peaks, or exclude it with a reason.

    Example: skabr review study.yaml
    """
    import threading
    import webbrowser

    from skabr.experiments.edits.location import shown_path
    from skabr.experiments.results.drafts import exit_on_termination
    from skabr.experiments.review.opening import open_review
    from skabr.experiments.review.server import start_server
    from skabr.experiments.running.publishing import collected_warnings
    from skabr.recordings.wording import counted

    with collected_warnings() as heard:  # they can say whose a faulty recording is
        desk, how_to_use = open_review(
            path, parse_settings(settings, edits=edits and str(edits)), rater
        )
    server, address = start_server(desk, port or 0)
    recordings = counted(len(desk), "simulated recording" if desk.simulated else "recording")
    print(f"Reviewing {recordings}, with the names and groups hidden.")
    if heard:
        print(
            "Notes on the data are not shown, because they can name participants. Read them with "
            "skabr init or skabr inspect once the review is done."
        )
    if not desk.is_first_rater(desk.store.current()):
        print("You are a further rater. Your marks serve only to measure agreement.")
    print(f"The edits are saved at once in {shown_path(desk.store.path)}. {how_to_use}")
    print(f"Open this address, and stop with Ctrl+C when you are done:\n{address}", flush=True)
    if browser:  # some browsers do not return until they are closed
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    with suppress(KeyboardInterrupt), exit_on_termination():
        server.serve_forever()
