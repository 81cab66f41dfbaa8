"""What chance alone would give, in plain words."""

from api_schemas import ByChance

from ...model.spelling import Spelling
from ...model.warnings.texts import data_warning
from ...model.wording import duration
from ...results.documents import Document
from .rating import STANDS_OUT


def is_mostly_chance(by_chance: ByChance) -> bool:
    return round(by_chance.expected) > by_chance.found / 2


def describe_chance(by_chance: ByChance) -> str:
    """Say how many convoys chance would give, and which stand out."""
    found, expected = by_chance.found, round(by_chance.expected)
    if not found:
        return "There is no convoy."
    share = {0: "none", found: "all"}.get(expected, f"about {expected:,}")
    text = f"Chance alone would give {share} of the {found:,} convoys found."
    if found == 1:
        text = f"Chance alone would {'also' if expected else 'hardly'} give the one convoy found."
    if by_chance.min_duration is not None:
        return f"{text} Convoys stand out from {duration(by_chance.min_duration)} on."
    return f"{text} None stands out by its duration." if expected else text


def warn_of_chance(by_chance: ByChance, spelling: Spelling) -> list[Document]:
    """Give a `DataWarning` if most convoys are chance."""
    if not is_mostly_chance(by_chance):
        return []
    detail = (
        "Most of these convoys are probably strangers on the same way, since they also show when "
        "the clocks are shifted against each other. To list only those beyond chance, ask for "
        f"convoys with {spelling.options(max_chance=STANDS_OUT)}."
    )
    remedy = {}
    if by_chance.min_duration is not None:
        remedy = {"convoy_min_duration_seconds": by_chance.min_duration}
        detail += f" For alerts, {spelling.advise_settings(**remedy)}."
    return [data_warning("chance", detail, [], remedy)]
