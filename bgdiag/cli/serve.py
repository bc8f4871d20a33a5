"""`bgdiag serve`"""

import signal
import threading
import webbrowser

import click

from bgdiag.cli._output import say


@click.command()
@click.argument("folder", default=".")
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="[default: any that is free]")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def command(folder: str, port: int, no_browser: bool) -> None:
    """Open the workbench in the browser, on a folder of models and logs.

    It edits and draws models, plots logs, calibrates, diagnoses and monitors. Only this machine can reach it, and only
    by the address that is printed. Ctrl-C stops it.

    \b
    Examples:
      bgdiag serve my_rig
      bgdiag serve . --port 8750 --no-browser
    """
    from bgdiag.common.extras import extra

    for module in ("flask", "waitress", "plotly", "django_ace"):
        extra(module, "workbench", "bgdiag serve")
    from bgdiag.workbench.server import Workbench

    workbench = Workbench(folder, port)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    say(f"The workbench is at {workbench.address}\nWhoever has this address can use it. Ctrl-C stops it.")
    if not no_browser:  # a browser in the terminal would not return
        threading.Thread(target=webbrowser.open, args=(workbench.address_for_once(),), daemon=True).start()
    workbench.run()
