"""The cover-size rule of section 7.2."""

from simsc.policies.reorder_rule import ReorderRule


class CoverSize(ReorderRule):
    """Bring a due item to its safety stock plus the demand expected over its cover."""

    fixed_lots = False
