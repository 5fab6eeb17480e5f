"""The ``noisewidgets`` command."""

import argparse
import importlib.util
import secrets
import sys
from collections.abc import Sequence
from pathlib import Path

import noisewidgets
from noisewidgets.course import command as teaching
from noisewidgets.course.sources import notebooks_folder
from noisewidgets.errors import InputError
from noisewidgets.lab.notebooks import FOR_LEARNERS, copy_notebooks

FIRST_NOTEBOOK = "workbench.ipynb"
# Tornado's default of 10 MB makes a larger upload fail without a word.
UPLOADS = "{'websocket_max_message_size': 1073741824}"


def lab_arguments(notebook: str) -> list[str]:
    return [
        f"--LabApp.default_url=/lab/tree/{notebook}",
        "--ServerApp.ip=127.0.0.1",
        f"--ServerApp.tornado_settings={UPLOADS}",
        # A fast slider can pass the default of 1,000 messages a second, past which they are dropped.
        "--ZMQChannelsWebsocketConnection.iopub_msg_rate_limit=20000",
    ]


def app_arguments(token: str) -> list[str]:
    notebook = str(notebooks_folder() / FIRST_NOTEBOOK)
    return [notebook, "--Voila.ip=127.0.0.1", f"--token={token}", f"--Voila.tornado_settings={UPLOADS}"]


def _lab(_arguments: argparse.Namespace, extra: list[str]) -> None:
    from jupyterlab.labapp import main

    copy_notebooks(Path.cwd(), FIRST_NOTEBOOK)
    main(argv=_overridden(lab_arguments(FIRST_NOTEBOOK), extra))


def _app(_arguments: argparse.Namespace, extra: list[str]) -> None:
    if importlib.util.find_spec("voila") is None:
        raise InputError("`noisewidgets app` needs Voilà: pip install voila")
    from voila.app import main

    # Unlike JupyterLab, Voilà asks for no token unless it is given one, and then does not print it.
    token = secrets.token_hex(24)
    arguments = _overridden(app_arguments(token), extra)
    if f"--token={token}" in arguments:
        print(f"The address below needs ?token={token}", flush=True)
    main(argv=arguments)


def _overridden(ours: list[str], extra: list[str]) -> list[str]:
    """Jupyter refuses an option that is given twice, so the user's replaces ours."""

    def name(option: str) -> str:
        return option.partition("=")[0].lstrip("-").rpartition(".")[2]

    given = {name(option) for option in extra if option.startswith("-")}
    return [option for option in ours if not option.startswith("-") or name(option) not in given] + extra


def _notebooks(arguments: argparse.Namespace, _extra: list[str]) -> None:
    written, kept = copy_notebooks(arguments.folder, *arguments.parts)
    print(f"Copied {len(written)} notebooks to {arguments.folder}.")
    for path in kept:
        print(f"Kept {path}, which was already there.")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="noisewidgets", description="Gate-oxide traps in JupyterLab.")
    parser.add_argument("--version", action="version", version=noisewidgets.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    others = "Other options, such as --port or --no-browser, go to the server."
    commands.add_parser(
        "lab", help="open the workbench in JupyterLab, in this folder", epilog=others
    ).set_defaults(run=_lab)
    commands.add_parser("app", help="serve the workbench alone, through Voilà", epilog=others).set_defaults(
        run=_app
    )
    for name, parts, summary in (
        ("tutorials", FOR_LEARNERS, "copy the tutorials and the gallery, overwriting nothing"),
        ("notebooks", (), "for teachers: copy those, and the assignments with their worked solutions"),
    ):
        copying = commands.add_parser(name, help=summary)
        copying.add_argument("folder", metavar="DIR")
        copying.set_defaults(run=_notebooks, parts=parts)
    teaching.add_commands(commands)

    arguments, extra = parser.parse_known_args(argv)
    if extra and arguments.run not in (_lab, _app):
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    try:
        arguments.run(arguments, extra)
    except InputError as error:
        sys.exit(f"noisewidgets: {error}")
