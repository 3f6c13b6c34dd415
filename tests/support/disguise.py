"""The same model in another unit of time, with its states renamed and reordered."""

import math

_TIMES = {"after", "life", "repair", "reserve", "processing", "mean", "std", "scale", "shift"}
_TIMES |= {"low", "high", "value", "values", "parts", "clocks", "every", "first", "age", "takes"}
_RATES = {"rate", "rates", "generator"}


def _scaled(value, factor, key=None):
    if isinstance(value, dict):
        return {
            k: _scaled(v, factor, key if key == "clocks" and "law" not in value else k)
            for k, v in value.items()
        }
    if isinstance(value, list):
        return [_scaled(item, factor, key) for item in value]
    if key == "rate" and isinstance(value, str):
        return f"({value}) / {factor}"
    if key == "mu":
        return value + math.log(factor)
    return value * factor if key in _TIMES else value / factor if key in _RATES else value


def renamed(value):
    if isinstance(value, dict):
        return {renamed(key): renamed(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(renamed, value))
    is_state = isinstance(value, str) and value[0] == "s" and value[1:].isdigit()
    return f"t{9 - int(value[1:])}" if is_state else value


def _disguised_net(net, factor):
    backwards = {key: dict(reversed(net[key].items())) for key in ("places", "transitions")}
    return _scaled(net | backwards, factor)


def disguised(model, factor):
    """The model, and the factor that its times took. A chain that counts steps keeps them."""
    model = renamed(model)
    if model["kind"] == "petri-net":
        return _disguised_net(model, factor), factor
    for key in model.keys() & {"transitions", "states"}:
        model[key] = model[key][::-1]
    if "components" in model and "crews" not in model:  # A crew goes by the order of the file.
        model["components"] = dict(reversed(model["components"].items()))
    if model.get("time") == "continuous":
        rows = {a: {b: x / factor for b, x in row.items()} for a, row in model["matrix"].items()}
        return model | {"matrix": rows}, factor
    return (model, 1) if "matrix" in model else (_scaled(model, factor), factor)
