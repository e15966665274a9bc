"""Times as people type and read them. Everything else counts milliseconds since 1970."""

import re
from datetime import datetime, time, timedelta
from time import time_ns

_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
_SECONDS |= {"month": 30 * 86_400, "year": 365 * 86_400}
_SECONDS |= {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "hr": 3600, "d": 86_400, "w": 604_800}
_AGO = re.compile(r"(\d{1,9}(?:\.\d+)?|an?)\s*([a-z]+?)s?(?:\s+ago)?")
_CLOCK = re.compile(r"(yesterday\s+)?(\d{1,2}):(\d\d)(?::(\d\d))?")


def now() -> int:
    """The present time, in milliseconds since 1970."""
    return time_ns() // 1_000_000


def parse(text: str, now: int) -> int | None:
    words = text.strip().lower()
    ago = _AGO.fullmatch("1 day" if words == "yesterday" else "0 s" if words == "now" else words)
    if ago and ago[2] in _SECONDS:
        return max(now - int(float(1 if ago[1][0] == "a" else ago[1]) * _SECONDS[ago[2]] * 1000), 0)
    try:
        if clock := _CLOCK.fullmatch(words):
            day = datetime.fromtimestamp(now / 1000).date() - timedelta(days=bool(clock[1]))
            moment = datetime.combine(day, time(int(clock[2]), int(clock[3]), int(clock[4] or 0)))
        else:
            moment = datetime.fromisoformat(words.upper())
        return round(moment.timestamp() * 1000)
    except (ValueError, OverflowError, OSError):
        return None


def iso(milliseconds: int) -> str:
    return _local(milliseconds).isoformat(timespec="milliseconds")


def brief(milliseconds: int) -> str:
    return _local(milliseconds).strftime("%Y-%m-%d %H:%M:%S")


def _local(milliseconds: int) -> datetime:
    return datetime.fromtimestamp(milliseconds / 1000).astimezone()
