"""A tag also reports before and after an animal wears it. Such rows name the tag alone."""

from .. import column_names
from ..table import is_blank
from .sample import Sample


def prefer_wearer(sample: Sample, chosen: int, named: dict[int, int]) -> int:
    """Give the column of the animals, if the `chosen` one names tags that some rows leave unworn.

    `named` has the ranks of the columns that may hold ids.
    """
    context, name = sample.context, sample.names[chosen]
    if not sample.can_rule_out or not column_names.is_device(name):
        return chosen
    for index in sorted(named, key=named.__getitem__):
        other = sample.names[index]
        if not column_names.may_wear(other, name):
            continue
        cells = set(sample.column(index))
        if not any(map(is_blank, cells)):
            return chosen
        if all(map(is_blank, cells)):
            context.warnings.append(
                f"{other!r} is empty, so {name!r} is taken as the id. Tags that no animal wears, "
                "such as those in one box, may then seem to travel together. If all are worn, "
                f"give {context.spell(id=sample.label(chosen))}."
            )
            return chosen
        if not column_names.is_animal(other):
            context.warnings.append(
                f"{other!r} is empty in some rows, so their {name!r} may not have been worn. To "
                f"skip those rows, give {context.spell(id=sample.label(index))}."
            )
            return chosen
        return index
    return chosen


def explain_unworn(sample: Sample, chosen: int, named: dict[int, int]) -> None:
    """Say why rows are skipped that do name their tag."""
    context, name = sample.context, sample.names[chosen]
    tags = [index for index in named if column_names.is_device(sample.names[index])]
    if not tags or not column_names.is_animal(name):
        return
    if any(map(is_blank, set(sample.column(chosen)))):
        context.warnings.append(
            f"Rows with an empty {name!r} are skipped, as those of tags that no animal wears. To "
            f"follow the tags themselves, give {context.spell(id=sample.label(tags[0]))}."
        )
