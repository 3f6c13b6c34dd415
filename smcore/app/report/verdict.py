"""The verdict of a comparison, in words."""

from collections import defaultdict

from smcore.app.studies.judging import first_part
from smcore.core.answers import Answer
from smcore.core.comparison import Comparison
from smcore.core.errors import series
from smcore.core.gaps import excesses


def verdict_on(found: Comparison) -> str:
    if conflicts := found.conflicts:
        more = f" Pairs that disagree: {len(conflicts)}." if len(conflicts) > 1 else ""
        return f"WARNING: {conflicts[0]}{more}"
    best, *others = found.results.values()
    if not others:
        return f"Only {best.method} gave an answer, so nothing checks it."
    same, agreeing = found.same_computation, []
    clauses: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for answer in others:
        compared = _compared(answer, best)
        own = {name: same.get(answer.method, {}).get(key) for name, key in compared.items()}
        twin = next(filter(None, own.values()), None)
        if fault := _fault(answer, best):
            clauses["has", "have", fault].append(answer.method)
        elif not own:
            clauses["has", "have", "no figure in common with it"].append(answer.method)
        elif all(own.values()):
            clauses["is", "are", f"the same computation as {twin}"].append(answer.method)
        else:
            agreeing.append(answer.method)
            for name in (name for name in own if own[name]):
                about = f"the {name} from the same computation as {twin}"
                clauses["takes", "take", about].append(answer.method)
    told = [
        f"{series(who)} {verbs[len(who) > 1]} {rest}" for (*verbs, rest), who in clauses.items()
    ]
    if agreeing:
        agree = f"{series(agreeing)} {'agree' if agreeing[1:] else 'agrees'} with {best.method}"
        return "; ".join([f"Within the errors, {agree}", *told]) + "."
    unchecked = all(verb == "is" for verb, *_ in clauses)
    opening = (
        f"Nothing independent checks {best.method}:" if unchecked else f"Beside {best.method},"
    )
    return f"{opening} {'; '.join(told)}."


def _compared(answer: Answer, best: Answer) -> dict[str, str]:
    """The keys of the leading figures that both have, by their names."""
    lead, part = best.headline, first_part(answer)
    keys = [key for key in lead.values if getattr(part, key) is not None]
    found = {} if answer.mean_gap is None else {lead.mean_name: lead.mean}
    return found | ({} if answer.cdf_gap is None else {lead.values_name: keys[0]})


def _fault(answer: Answer, best: Answer) -> str:
    """How an answer differs from the reference beyond their errors, if it does."""
    lead, off = best.headline, {key for key, gap in excesses(answer, best) if gap}
    values = ""
    if answer.cdf_gap is not None and off & set(lead.values):
        values = f"the {lead.values_name} off by {answer.cdf_gap:.3g}"
    if lead.mean in off:
        mean = f"the {lead.mean_name} off by {100 * (answer.mean_gap or 0):.3g}%"
        return f"{mean} and {values}" if values else mean
    if values and answer.mean_gap is not None:
        return f"the right {lead.mean_name} but {values}"
    return values
