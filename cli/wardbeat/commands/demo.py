"""`wardbeat demo`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wardbeat.commands.serve import Port
from wardbeat_core.errors import BadInput

if TYPE_CHECKING:
    from wardbeat.simulator.ward import Player

MOST_BEDS = 500


def demo(
    beds: Annotated[
        int | None, typer.Option(min=1, max=MOST_BEDS, help="[default: 6, or one per recording up to 12]")
    ] = None,
    port: Port = None,
    recordings: Annotated[
        Path | None, typer.Option(exists=True, file_okay=False, help="Play the files in this folder instead.")
    ] = None,
    url: Annotated[
        str | None, typer.Option(help="Play the patients to this running ward, with WARDBEAT_API_TOKEN.")
    ] = None,
) -> None:
    """Run a ward with simulated patients, on this machine only and with no sign-in."""
    if url and port is not None:
        raise BadInput("Give --port for a ward of the demo's own, or --url for a running one, not both.")
    players = _players(beds, recordings)
    if url:
        _visit(url, players)
    else:
        _run_own_ward(port, players)


def _players(beds: int | None, recordings: Path | None) -> "Sequence[Player]":
    if recordings:
        from wardbeat.simulator.recordings import recording_players

        return recording_players(recordings, beds)
    from wardbeat.simulator.stories import STORIES
    from wardbeat.simulator.story_player import StoryPlayer

    return [StoryPlayer(bed) for bed in range(1, (beds or len(STORIES)) + 1)]


def _run_own_ward(port: int | None, players: "Sequence[Player]") -> None:
    from tempfile import TemporaryDirectory

    import httpx

    from wardbeat.client import Address, Ward
    from wardbeat.embedded import run_ward
    from wardbeat.simulator.ward import play_ward
    from wardbeat_core.settings import Settings

    async def play(url: str) -> None:
        typer.echo(f"The ward is at {url}")
        typer.echo("Its patients are simulated, and nothing is kept. Stop it with Ctrl-C.")
        # Not through the environment's addresses, which may name a real ward or a proxy.
        async with httpx.AsyncClient(base_url=url, timeout=60, trust_env=False) as http:
            await play_ward(Ward(Address(url, url, api_token=None, ca_file=None, direct=False), http), players)

    # With no sign-in it must stay on loopback, whatever WARDBEAT_HOST says.
    chosen: dict[str, Any] = {} if port is None else {"port": port}
    settings = Settings(host="127.0.0.1", tls_cert_file=None, tls_key_file=None, **chosen)
    if "log_level" not in settings.model_fields_set:
        settings = settings.model_copy(update={"log_level": "WARNING"})
    typer.echo("Loading the models.")
    with TemporaryDirectory(prefix="wardbeat-demo-") as data_dir:
        run_ward(settings, Path(data_dir), open_access=True, alongside=play)


def _visit(url: str, players: "Sequence[Player]") -> None:
    import asyncio
    import secrets
    import signal
    from contextlib import suppress

    from wardbeat.client import connect
    from wardbeat.simulator.ward import visit

    async def play() -> None:
        async with connect(url) as ward:
            # New ids, so that no run adds to the history of an earlier one.
            playing = asyncio.create_task(visit(ward, players, f"sim-{secrets.token_hex(2)}"))
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, playing.cancel)
            with suppress(asyncio.CancelledError):
                await playing

    typer.echo(f"Playing {len(players)} simulated patients to {url}. Ctrl-C discharges them.")
    asyncio.run(play())
