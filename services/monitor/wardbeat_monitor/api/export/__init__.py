"""A patient's history to take away: CSV tables, and a page to print for handover."""

import asyncio

from fastapi import Response

from wardbeat_core.clock import DAY_US, now_us
from wardbeat_monitor import history
from wardbeat_monitor.api import views
from wardbeat_monitor.api.access import Seen, Viewer
from wardbeat_monitor.api.charts import Span, TrendStep
from wardbeat_monitor.api.export import summary, tables
from wardbeat_monitor.api.routing import new_router, returns_file

routes = new_router("export", "/v1/patients/{patient_id}")


@routes.get("/trend.csv", **returns_file("text/csv"))
async def export_trend(caller: Viewer, seen: Seen, span: Span, step_s: TrendStep = 60) -> Response:
    points = await history.trend(caller.redis, seen.patient.id, *span, step_s)
    text = await asyncio.to_thread(tables.trend_csv, points, seen.patient)
    return _download(text, f"{seen.patient.id}-trend.csv")


@routes.get("/events.csv", **returns_file("text/csv"))
async def export_events(caller: Viewer, seen: Seen, span: Span) -> Response:
    """Events, alarms and spot checks, in order of time."""
    where = (caller.redis, seen.patient.id, *span)
    events, alarms, checks = (
        await history.events(*where),
        await history.alarms(*where),
        await history.spot_checks(*where),
    )
    text = await asyncio.to_thread(tables.events_csv, events, alarms, checks, seen.patient)
    return _download(text, f"{seen.patient.id}-events.csv")


@routes.get("/summary", **returns_file("text/html"))
async def export_summary(caller: Viewer, seen: Seen) -> Response:
    """The last 24 hours on one printable page."""
    end_us = now_us()
    where = (caller.redis, seen.patient.id, end_us - DAY_US, end_us)
    day = summary.Day(
        bed=await views.bed(caller.redis, seen),
        end_us=end_us,
        minutes=await history.trend(*where, step_s=60),
        coughs=await history.coughs_by_hour(*where),
        alarms=await history.alarms(*where),
        spot_checks=await history.spot_checks(*where),
    )
    page = await asyncio.to_thread(summary.render, day)
    return Response(page, media_type="text/html", headers={"Content-Security-Policy": summary.POLICY})


def _download(text: str, name: str) -> Response:
    return Response(text, media_type="text/csv", headers={"Content-Disposition": f'attachment; filename="{name}"'})
