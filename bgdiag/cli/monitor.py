"""`bgdiag monitor`"""

import sys
from contextlib import closing
from typing import Any

import click

from bgdiag.cli import FAULT_STATUS
from bgdiag.cli._options import given, reading_options
from bgdiag.cli._output import say
from bgdiag.cli._plant import DURATION, on_interrupt, security_options, standard_input, timing_options
from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.plant.address import is_address
from bgdiag.results.verdict import SOUND


@click.command()
@click.argument("model")
@click.argument("log", default="-")
@click.option("--json", "as_json", is_flag=True, help="Print one line of JSON for each event.")
@click.option("--once", is_flag=True, help="Stop at the end of LOG, instead of waiting for more.")
@click.option("--state", metavar="FILE", help="Keep the state in this file, and resume from it if it is there.")
@click.option("--journal", metavar="FILE", help="Also add each event to this file, as a line of JSON.")
@click.option(
    "--false-alarms", type=float, metavar="N", help="The false alarms allowed in a million rows.  [default: 0.001]"
)
@click.option("--window", type=int, metavar="ROWS", help="How many rows are kept and fitted.  [default: 2000]")
@click.option("--publish", metavar="ADDRESS", help="Send events and the status to mqtt://HOST/TOPIC.")
@click.option("--metrics", metavar="PORT", help="Serve Prometheus metrics on this port of the loopback, or HOST:PORT.")
@click.option("--record", metavar="FILE", help="Keep the tags as a log. A recording that is there is continued.")
@click.option("--hold", metavar="METER", multiple=True, help="Its tag reports only changes. May be repeated.")
@click.option("--without", metavar="METER", multiple=True, help="The plant has no tag for it. May be repeated.")
@click.option("--silence", help="After how long a tag counts as silent.  [default: 5 of its steps]", **DURATION)
@timing_options
@security_options
@reading_options
def command(model: str, log: str, as_json: bool, reading: dict[str, Any], **options: Any) -> None:
    """Watch a rig's samples as they come, and tell when a part breaks.

    LOG is a text that a logger is writing, an MQTT topic or an OPC UA server. Without it, standard input is read.
    A text is a table, a row for each tag, or Influx line protocol.
    Ctrl-C stops it. The exit status is 0 for healthy, 1 for a fault, a misfit or `unknown`, and 2 for an error.

    \b
    Examples:
      bgdiag monitor rig.yaml live.csv --state live.state
      logger | bgdiag monitor rig.yaml --json
      bgdiag monitor rig.yaml mqtt://localhost/plant/# --publish mqtt://localhost/health
      bgdiag monitor rig.yaml opc.tcp://plc:4840 --record run.csv --metrics 9464
    """
    if is_address(model):
        raise click.UsageError("Give the model first, and then the address.")

    from bgdiag import Rig, load
    from bgdiag.report.json import json_line

    rig = load(model)
    if not isinstance(rig, Rig):
        raise BgdiagError(Mistake("is a netlist, and only a rig can be monitored. Use `bgdiag diagnose`.", model))
    monitoring = {key: options.pop(key) for key in ("false_alarms", "window", "state")}
    journal = options.pop("journal")
    monitor = rig.monitor(**given(**monitoring), journal=journal, **reading)
    events = monitor.follow(standard_input() if log == "-" else log, **given(**options))
    verdict, has_other_readers = None, journal or any(options[key] for key in ("publish", "metrics", "record"))
    with on_interrupt(lambda: monitor.stop(now=True)), closing(events):
        for event in events:
            verdict = event.verdict or verdict
            if not say(json_line(event.to_dict()) if as_json else str(event)) and not has_other_readers:
                monitor.stop()
    sys.exit(0 if verdict in SOUND else FAULT_STATUS)
