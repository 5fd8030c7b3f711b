"""`wardbeat dead-letters`."""

import json
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wardbeat_core.errors import BadInput

if TYPE_CHECKING:
    from wardbeat_core.messages.dead_letter import DeadLetter

app = typer.Typer(help="List and replay the records that a stage could not use.", no_args_is_help=True)

DataDir = Annotated[Path | None, typer.Option(help="A running `serve`'s folder. Without it, WARDBEAT_KAFKA is used.")]


@app.command("list")
def list_letters(data_dir: DataDir = None) -> None:
    """Print one JSON object for each, oldest first."""
    import asyncio

    async def run() -> None:
        async with _open(data_dir) as (letters, _):
            for letter in letters:
                entry = {
                    "id": letter.id,
                    "time": datetime.fromtimestamp(letter.t_us / 1e6, UTC).isoformat(timespec="seconds"),
                    "stage": letter.source,
                    "topic": letter.original_topic,
                    "position": letter.position,
                    "reason": letter.reason,
                }
                typer.echo(json.dumps(entry))

    asyncio.run(run())


@app.command()
def replay(ids: Annotated[list[str], typer.Argument(help="From `list`, or `all`.")], data_dir: DataDir = None) -> None:
    """Give records again to the stage that gave up on them."""
    import asyncio

    async def run() -> None:
        async with _open(data_dir) as (letters, send):
            if unknown := set(ids) - {"all", *(letter.id for letter in letters)}:
                raise BadInput(f"There is no dead letter {min(unknown)}.")
            chosen = [letter for letter in letters if letter.id in ids or "all" in ids]
            for letter in chosen:
                await send(letter)
            typer.echo(f"Replayed {len(chosen)}.")

    asyncio.run(run())


@asynccontextmanager
async def _open(
    data_dir: Path | None,
) -> AsyncIterator[tuple[list["DeadLetter"], Callable[["DeadLetter"], Awaitable[None]]]]:
    from wardbeat_core.drivers import dead_letters
    from wardbeat_core.drivers.embedded import store_settings
    from wardbeat_core.drivers.kafka_bus import KafkaBus
    from wardbeat_core.drivers.redis_bus import RedisBus
    from wardbeat_core.settings import Settings
    from wardbeat_core.store import connect

    if data_dir is None:
        async with KafkaBus(Settings()) as bus:
            yield await dead_letters.read_from_kafka(Settings()), bus.replay
    else:
        async with connect(store_settings(data_dir)) as redis:
            yield await dead_letters.read_from_redis(redis), RedisBus(redis).replay
