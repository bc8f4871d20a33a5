"""A log sent to a broker tag by tag, as a plant would send it."""

import heapq
import json
import math
import re
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from bgdiag.common.errors import BgdiagError, Mistake
from bgdiag.io.logs import Channel, Log
from bgdiag.io.logs.headers import PART
from bgdiag.plant.address import Address
from bgdiag.plant.mqtt import Connection, why_lost


def replay(log: Log, address: Address, speed: float) -> int:
    """Publish a log's readings at `speed` times their pace, and return their number. A log without dates begins now."""
    if doubts := [channel.doubt for channel in log.channels if channel.doubt]:
        raise BgdiagError(*dict.fromkeys(doubts))
    first = min([log.time[0], *(channel.time[0] for channel in log.channels if channel.time is not None)])
    if not log.channels:
        raise BgdiagError(Mistake("has no column of numbers. Give a log that has.", log.source))
    start = (log.start or datetime.now(UTC).replace(microsecond=0) - timedelta(seconds=first)).astimezone(UTC)
    connection, sent = Connection(address), 0
    try:
        connection.open()
        began = time.monotonic()
        for seconds, topic, value, unit in heapq.merge(*(_readings(log, channel) for channel in log.channels)):
            while (early := began + (seconds - first) / speed - time.monotonic()) > 0:
                connection.poll(min(early, 1.0))
            message = {"time": (start + timedelta(seconds=seconds)).isoformat(), "value": value}
            connection.publish(f"{address.path}/{topic}", json.dumps(message | ({"unit": unit} if unit else {})))
            sent += 1
    except OSError as error:
        raise address.error(f"there is no connection ({why_lost(error)}). Check that the broker runs.") from None
    finally:
        connection.close()
    return sent


def _readings(log: Log, channel: Channel) -> Iterator[tuple[float, str, float, str]]:
    topic = re.sub(r"[+#\x00-\x1f]", "_", channel.name.replace(PART, "/"))
    for seconds, value in zip(log.time if channel.time is None else channel.time, channel.values, strict=True):
        if not math.isnan(value):
            yield float(seconds), topic, float(value), channel.unit
