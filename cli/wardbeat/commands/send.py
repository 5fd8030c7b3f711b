"""`wardbeat send`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from wardbeat.commands import read_options as read
from wardbeat.commands.remote import DataDir, Url
from wardbeat_core.errors import BadInput
from wardbeat_ingest.readers import ReadOptions


def send(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a serial port such as /dev/ttyACM0.")],
    kind: read.Kind,
    patient: Annotated[str | None, typer.Option(metavar="ID", help="An admitted patient.")] = None,
    token: Annotated[
        str | None, typer.Option(envvar="WARDBEAT_DEVICE_TOKEN", help="A device's token. Else one is made and revoked.")
    ] = None,
    speed: Annotated[float, typer.Option(min=0, help="How many times real time; 0 is as fast as possible.")] = 1,
    backfill: Annotated[bool, typer.Option("--backfill", help="Store it as history, at the file's own times.")] = False,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Backfill it as if it began at this ISO time.")
    ] = None,
    baud: Annotated[int, typer.Option(min=1, help="Of a serial port.")] = 115_200,
    url: Url = None,
    data_dir: DataDir = None,
    timezone: read.Timezone = None,
    lead: read.Lead = None,
    rate: read.Rate = None,
    steps: read.StepsFile = None,
    date_order: read.DateOrder = None,
    unit: read.Unit = None,
    person: read.Person = None,
    respiratory_condition: read.RespiratoryCondition = None,
    fever_or_muscle_pain: read.FeverOrMusclePain = None,
) -> None:
    """Stream a recording, or a serial port, to a running ward."""
    import asyncio

    from wardbeat.sending import jobs
    from wardbeat.sending.session import Target

    options = ReadOptions(
        lead=lead,
        rate_hz=rate,
        timezone=timezone,
        date_order=date_order,
        unit=unit,
        person=person,
        steps_file=steps,
        respiratory_condition=respiratory_condition,
        fever_or_muscle_pain=fever_or_muscle_pain,
    )
    target = Target(patient, token, url, data_dir)
    if not (speed == 0 or speed >= 1):
        raise BadInput("--speed must be at least 1, or 0 for as fast as possible.")
    if file.is_char_device() or re.fullmatch(r"COM\d+", str(file)):
        asyncio.run(jobs.send_serial(target, str(file), baud, kind, options))
    elif backfill or start:
        typer.echo(asyncio.run(jobs.send_history(target, file, kind, options, start)))
    else:
        typer.echo(asyncio.run(jobs.send_live(target, file, kind, options, speed or float("inf"))))
