"""The lot-size rule of section 7.2."""

from simsc.policies.reorder_rule import ReorderRule


class LotSize(ReorderRule):
    """Bring a due item to its safety stock plus a fixed lot: its mean demand times its cover."""

    fixed_lots = True
