"""A patient's history: trends, coughs, events, spot checks and alarms."""

from typing import Annotated, NamedTuple

from fastapi import Depends, Query, Response

from wardbeat_core.clock import DAY_US, now_us
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.alerts import Alarm, AlarmChange
from wardbeat_core.messages.vitals import SpotCheck
from wardbeat_monitor import history
from wardbeat_monitor.api.access import Seen, Viewer
from wardbeat_monitor.api.bodies import MAX_TIME_US
from wardbeat_monitor.api.routing import new_router, reply, returns
from wardbeat_monitor.records import CoughHour, Event, TrendPoint

routes = new_router("history", "/v1/patients/{patient_id}")

Time = Annotated[int | None, Query(ge=0, le=MAX_TIME_US)]


class TimeSpan(NamedTuple):
    start_us: int
    end_us: int


async def _span(start_us: Time = None, end_us: Time = None) -> TimeSpan:
    end_us = now_us() if end_us is None else end_us
    start_us = max(end_us - DAY_US, 0) if start_us is None else start_us
    if start_us > end_us:
        raise BadInput("start_us must not be after end_us.")
    return TimeSpan(start_us, end_us)


Span = Annotated[TimeSpan, Depends(_span)]
"""The last 24 hours unless the query says otherwise."""
TrendStep = Annotated[int | None, Query(ge=1, le=86_400, description="Rounded up to whole minutes.")]


@routes.get("/trend", **returns(list[TrendPoint]))
async def read_trend(caller: Viewer, seen: Seen, span: Span, step_s: TrendStep = None) -> Response:
    """A step without data has no point. The default step gives about 720 points at most."""
    return reply(await history.trend(caller.redis, seen.patient.id, *span, step_s))


@routes.get("/coughs", **returns(list[CoughHour]))
async def read_coughs(caller: Viewer, seen: Seen, span: Span) -> Response:
    return reply(await history.coughs_by_hour(caller.redis, seen.patient.id, *span))


@routes.get("/events", **returns(list[Event]))
async def read_events(caller: Viewer, seen: Seen, span: Span) -> Response:
    return reply(await history.events(caller.redis, seen.patient.id, *span))


@routes.get("/spot-checks", **returns(list[SpotCheck]))
async def read_spot_checks(caller: Viewer, seen: Seen, span: Span) -> Response:
    return reply(await history.spot_checks(caller.redis, seen.patient.id, *span))


@routes.get("/alarms", **returns(list[Alarm]))
async def read_alarms(caller: Viewer, seen: Seen, span: Span) -> Response:
    """Each alarm that was raised in the span, as it last stood."""
    return reply(await history.alarms(caller.redis, seen.patient.id, *span))


@routes.get("/alarm-changes", **returns(list[AlarmChange]))
async def read_alarm_changes(caller: Viewer, seen: Seen, span: Span) -> Response:
    """Who did what to each alarm that was raised in the span."""
    return reply(await history.alarm_changes(caller.redis, seen.patient.id, *span))
