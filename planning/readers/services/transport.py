"""Asking a service, within its limits, until it answers or that is hopeless.

pvlib's own download functions drop an error's status and its Retry-After, and that for NASA POWER
has no timeout. So the requests are made here, and pvlib gives addresses and reads answers.
"""

import collections
import contextlib
import datetime as dt
import email.utils
import json
import logging
from collections.abc import Callable, Mapping
from time import monotonic, sleep
from typing import TypeVar
from urllib.parse import urlsplit

import requests

from planning.errors import InputError
from planning.readers.services.providers import Service

T = TypeVar("T")

_WAITS_S = (1, 3, 9, 27)
_TRIES_TO_CONNECT = 3  # fewer, so that someone who is offline soon hears of it
_LONGEST_WAIT_S = 120
_CONNECT_S, _SILENCE_S, _DOWNLOAD_S = 10.0, 120.0, 600.0
_MAX_BYTES = 32 * 2**20  # a year is about 1 MB
_LATER = "try again later, or use another --source"

_log = logging.getLogger("gridsizer")


class FetchError(OSError):
    """The network or the service failed."""


class RefusedError(InputError):
    """The service will never answer this question. The message is its own."""


class _PassingError(Exception):
    """A fault that another try may not meet."""

    def __init__(self, fault: str, wait_s: float = 0, has_connected: bool = True) -> None:
        super().__init__(fault)
        self.wait_s, self.has_connected = wait_s, has_connected


def address(service: Service, given: str | None) -> str:
    """The service's own, or else the given one with what it lacks of the service's path."""
    if given is None:
        return service.url
    try:
        parts = urlsplit(given)
        if parts.scheme not in ("http", "https") or parts.port == 0:
            raise ValueError(given)
        requests.Request("GET", given).prepare()
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise InputError(
            "--url: this is not a web address; give one such as http://localhost:8080"
        ) from None
    usual = urlsplit(service.url).path
    last = usual[usual.rindex("/") :]
    path = (parts.path.rstrip("/") or usual).removesuffix(last) + last
    return parts._replace(path=path).geturl()


class Client:
    """Makes one request at a time, as Open-Meteo requires."""

    def __init__(self, service: Service, url: str) -> None:
        self.service, self.url = service, url
        # The rest of the address may hold a key, so it is never shown.
        self.host = urlsplit(url).netloc.rpartition("@")[2]
        self._asked_at_s: collections.deque[float] = collections.deque(
            maxlen=service.requests_per_minute
        )

    def get(self, label: str, query: Mapping[str, str | float], read: Callable[[str], T]) -> T:
        """What `read` makes of the answer. If it fails, the download counts as broken."""
        waits_s, tries, unconnected = iter(_WAITS_S), 0, 0
        while True:
            tries += 1
            try:
                return _parsed(self._answer(query), read)
            except _PassingError as fault:
                said = f"{self.service.title}, {label}: {fault}"
                wait_s: float | None = next(waits_s, None)
                if fault.wait_s > _LONGEST_WAIT_S:
                    raise FetchError(
                        f"{said}; it asks for a wait of up to {fault.wait_s / 60:,.0f} minutes, "
                        f"so {_LATER}"
                    ) from None
                unconnected += not fault.has_connected
                if wait_s is None or unconnected == _TRIES_TO_CONNECT:
                    remedy = "check the connection, any proxy and any --url"
                    raise FetchError(
                        f"{said}, after {tries} tries; {_LATER if fault.has_connected else remedy}"
                    ) from None
                wait_s = max(wait_s, fault.wait_s)
            _log.info("%s; trying again in %.0f s", said, wait_s)
            sleep(wait_s)

    def _keep_to_the_rate(self) -> None:
        is_full = len(self._asked_at_s) == self._asked_at_s.maxlen
        if is_full and (wait_s := self._asked_at_s[0] + 60 - monotonic()) > 0:
            if wait_s > 5:
                _log.info("Waiting %.0f s, to keep to the limit of %s.", wait_s, self.service.title)
            sleep(wait_s)
        self._asked_at_s.append(monotonic())

    def _answer(self, query: Mapping[str, str | float]) -> str:
        self._keep_to_the_rate()
        with self._opened(query) as response:
            text = _body(response)
        if (status := response.status_code) == 200:
            return text
        message = self._complaint(text)
        if status in (400, 422):
            raise RefusedError(message or f"HTTP {status}")
        fault = f"HTTP {status}" + (f' "{message}"' if message else "")
        if status in (408, 429) or status >= 500:
            implied_s = [s for word, s in self.service.quota_waits_s.items() if word in message]
            asked_s = _retry_after_s(response.headers.get("Retry-After", ""))
            raise _PassingError(fault, asked_s or max(implied_s, default=0))
        raise FetchError(
            f"{self.service.title}: {self.host} answers {fault}; if the service has moved or "
            "needs a key, give its address with --url, or else use another --source"
        )

    def _opened(self, query: Mapping[str, str | float]) -> requests.Response:
        try:
            return requests.get(
                self.url,
                params=query,
                headers={"User-Agent": "gridsizer"},
                timeout=(_CONNECT_S, _SILENCE_S),
                stream=True,
            )
        except requests.exceptions.SSLError:
            raise FetchError(
                f"{self.service.title}: no secure connection to {self.host}; check any --url, or "
                "name your proxy's certificate in REQUESTS_CA_BUNDLE"
            ) from None
        except requests.ReadTimeout:
            raise _PassingError(f"no answer in {_SILENCE_S:g} s") from None
        except (requests.RequestException, ValueError):  # the latter of a bad proxy or redirect
            raise _PassingError(f"cannot reach {self.host}", has_connected=False) from None

    def _complaint(self, text: str) -> str:
        try:
            return _one_line(self.service.complaint(json.loads(text)))
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            return "" if text.lstrip().startswith("<") else _one_line(text)


def _body(response: requests.Response) -> str:
    body, deadline_s = bytearray(), monotonic() + _DOWNLOAD_S
    try:
        for chunk in response.iter_content(2**13):
            body += chunk
            if len(body) > _MAX_BYTES or monotonic() > deadline_s:
                raise _PassingError("the download does not end")
    except requests.RequestException:
        raise _PassingError("the download broke off") from None
    return body.decode(errors="replace")


def _parsed(text: str, read: Callable[[str], T]) -> T:
    try:
        return read(text)
    except json.JSONDecodeError:
        if text.lstrip().startswith("{"):
            raise _PassingError("the download is cut short or damaged") from None
        raise _PassingError(f'the answer is not JSON, but "{_one_line(text, 80)}"') from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise _PassingError(f"the answer is not as expected ({_one_line(reason)})") from None


def _retry_after_s(header: str) -> float:
    """It is a number of seconds or a date."""
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        if header.strip().isdecimal():
            return float(header)
        return (email.utils.parsedate_to_datetime(header) - dt.datetime.now(dt.UTC)).total_seconds()
    return 0


def _one_line(text: str, length: int = 300) -> str:
    """Another machine's words, made safe for a terminal."""
    return "".join(filter(str.isprintable, " ".join(text[: 10 * length].split())))[:length]
