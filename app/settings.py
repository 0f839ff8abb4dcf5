"""Settings, from GLRDOSE_* environment variables."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Literal, NamedTuple

from pydantic import Field, TypeAdapter, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from app.platform import urls

PREFIX = "GLRDOSE_"
# What Kubernetes and Docker's links add for a service named glrdose or glrdose-anything.
_INJECTED = re.compile(r"(.*_)?(SERVICE_HOST|SERVICE_PORT.*|PORT_\d+_(TCP|UDP|SCTP).*)|TEST_.*")
_DATABASE_URL = re.compile(r"""[\s"']*(jdbc:)?(sqlite3?|postgres(ql)?)(\+\w+)?:/""", re.IGNORECASE)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, hide_input_in_errors=True
    )

    database_url: str = Field("sqlite:///glrdose.db", repr=False)
    database_timeout: float = Field(5, gt=0, le=600)
    root_path: str = ""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    worker: bool = True
    worker_processes: int = Field(min(os.cpu_count() or 1, 4), ge=1, le=64)
    worker_timeout: float = Field(10, ge=2, le=3600)
    exact_max_states: int = Field(2_000_000, ge=1)
    exact_max_seconds: float = Field(300, gt=0, allow_inf_nan=False)
    simulation_budget: float = Field(24, gt=0, allow_inf_nan=False)  # core-hours a job

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: str) -> str:
        return level.lower()

    @field_validator("database_url")
    @classmethod
    def _supported(cls, text: str) -> str:
        url = urls.checked(text)
        if url.get_backend_name() == "sqlite":
            return text.strip()
        return url.render_as_string(hide_password=False)

    @field_validator("root_path")
    @classmethod
    def _plain_path(cls, text: str) -> str:
        if (prefix := urls.path_prefix(text)) is None:
            raise ValueError("Give a path such as /dose, of letters, digits and . _ ~ -")
        return prefix


_NAMES = [name.upper() for name in Settings.model_fields]


def load_settings() -> Settings:
    """The environment's settings. A mistake ends the program with a sentence."""
    for name, meant in near_misses(os.environ):
        sys.exit(f"glrdose: {name} is not a setting. Did you mean {meant}? Correct or unset it.")
    try:
        return Settings()
    except ValidationError as error:
        fault = error.errors()[0]
        name = f"{PREFIX}{fault['loc'][0]}".upper()
        raised_by_us = fault.get("ctx", {}).get("error")
        sys.exit(f"glrdose: {name}: {raised_by_us or fault['msg']}")


def near_misses(environment: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """Yield each variable that was probably meant as a setting, together with that setting.

    An operator's own variables share our prefix, so a mere likeness of names is not enough.
    """
    given = {name.upper() for name, value in environment.items() if value}
    unset = [setting for setting in _NAMES if PREFIX + setting not in given]
    for variable in _unknown_variables(environment):
        for setting in unset:
            if _was_meant_as(variable, setting):
                yield variable.name, PREFIX + setting
                break


def ignored_variables() -> list[str]:
    """Return the names of the variables that begin as a setting does, but are not settings."""
    return [variable.name for variable in _unknown_variables(os.environ)]


class _Variable(NamedTuple):
    name: str
    after_prefix: str
    value: str


def _unknown_variables(environment: Mapping[str, str]) -> Iterator[_Variable]:
    settings = {PREFIX + setting for setting in _NAMES}
    for name, value in environment.items():
        rest = _after_prefix(name)
        if not rest or not value or name.upper() in settings:
            continue
        is_injected = value.startswith(("tcp://", "udp://", "sctp://")) or _INJECTED.fullmatch(rest)
        if not is_injected:
            yield _Variable(name, rest, value)


def _was_meant_as(variable: _Variable, setting: str) -> bool:
    if setting == "DATABASE_URL" and _DATABASE_URL.match(variable.value):
        return True
    return _misspells(variable.after_prefix, setting) and _could_take(setting, variable.value)


def _after_prefix(name: str) -> str | None:
    """Return the rest of a name that begins with GLRDOSE, however that is spelt or set off."""
    name = re.sub(r"[^A-Z0-9]+", "_", name.upper()).strip("_")
    if exact := re.fullmatch("GLR_?DOSE(?:S_)?_?(.+)", name):
        return exact[1]
    first_word, _, rest = name.partition("_")
    return rest if first_word == "GLR" or _typos(first_word, "GLRDOSE") <= 1 else None


def _misspells(name: str, setting: str) -> bool:
    """Allow one typo in the whole name; or else one in each word, and two in a long word."""
    typed_words, words = name.split("_"), setting.split("_")
    if _typos("".join(typed_words), "".join(words)) <= 1:
        return True
    return len(typed_words) == len(words) and all(
        _typos(typed, word) <= (2 if len(word) >= 8 else 1)
        for typed, word in zip(typed_words, words, strict=True)
    )


@cache
def _typos(typed: str, meant: str) -> int:
    """Count the fewest letters to add, drop, change or swap with a neighbour, up to 3."""
    if abs(len(typed) - len(meant)) > 2:
        return 3
    if not typed or not meant:
        return len(typed + meant)
    if typed[0] == meant[0]:
        return _typos(typed[1:], meant[1:])
    after_one_fix = [(typed[1:], meant), (typed, meant[1:]), (typed[1:], meant[1:])]
    if typed[:2] == meant[:2][::-1]:
        after_one_fix.append((typed[2:], meant[2:]))
    return min(3, 1 + min(_typos(*rest) for rest in after_one_fix))


def _could_take(setting: str, value: str) -> bool:
    """GLRDOSE_WORKERS=4 is some script's count, and cannot have been meant as GLRDOSE_WORKER."""
    kind: Any = Settings.model_fields[setting.lower()].annotation
    try:
        TypeAdapter(kind).validate_python(value.lower())
    except ValidationError:
        return False
    return True
