"""The bodies of requests. They list every option that HTTP may set, and none names a file."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictFloat, StrictInt

from smcore.service import limits

NAME = r"^[^\x00-\x1f\x7f-\x9f]*$"
Text = Annotated[str, Field(max_length=limits.NAME_CHARACTERS, pattern=NAME)]
LongText = Annotated[str, Field(max_length=limits.POINTS, pattern=NAME)]
Number = StrictInt | Annotated[StrictFloat, Field(allow_inf_nan=False)]
Value = Number | Text
Values = Annotated[list[Value], Field(max_length=limits.POINTS)] | Number | LongText
States = Annotated[list[Text | StrictInt], Field(max_length=limits.MODEL_STATES)] | LongText


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", populate_by_name=True)


class Signal(_Body):
    signal: Value | None = Field(description="Null if it is missing.")
    time: Value | None = Field(None, description="A number, or a timestamp.")
    id: Text | StrictInt | None = Field(None, description="A unit takes each id only once.")


class _Asked(_Body):
    set: dict[Text, Value] | None = None
    up: States | None = None
    tolerance: Value | None = None

    def options(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)


class _Simulated(_Asked):
    runs: Annotated[StrictInt, Field(le=limits.RUNS)] | None = None
    seed: StrictInt | None = None
    events: Number | None = None


class _Stay(_Simulated):
    in_: States | None = Field(None, alias="in")
    start: Text | StrictInt | dict[Text, Number] | None = None
    age: Value | None = None
    exit: States | None = None
    at: Values | None = None
    quantiles: Values | None = None
    iterations: StrictInt | None = None


class _Observed(_Asked):
    signals: (
        Annotated[list[Value | Signal | None], Field(max_length=limits.SIGNALS)] | LongText | None
    ) = None
    times: Annotated[list[Value], Field(max_length=limits.SIGNALS)] | None = None
    steps: StrictInt | None = None
    history: StrictBool | None = None
    now: Value | None = None
    within: Values | None = None
    resolution: Value | None = None


class Sojourn(_Stay):
    method: Text | None = None


class Steady(_Simulated):
    method: Text | None = None


class Transient(Steady):
    start: Text | StrictInt | dict[Text, Number] | None = None
    age: Value | None = None
    at: Values | None = None


class Forecast(_Observed):
    method: Text | None = None


class Compare(_Stay, _Observed):
    question: Literal["sojourn", "steady", "transient", "forecast"] = "sojourn"
    methods: Annotated[list[Text], Field(max_length=100)] | LongText | None = None


class Fault(BaseModel):
    detail: str
