"""Tightening a rule's limits while the allowance of real tracks that may break it is unspent.

The search prices each break high, which keeps doubtful clauses out. But it also lets the few
fastest tracks of a recording, often a tracker's faults or true anomalies, set a speed limit.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from stl_conformal_ros.config import SearchConfig
from stl_conformal_ros.learning.logic.trees import Tree
from stl_conformal_ros.learning.objectives.contrast import Contrast
from stl_conformal_ros.learning.objectives.scoring import Scorer
from stl_conformal_ros.stl import Formula, to_text

_BREAK_PRICE = 1.0  # in decoys rejected
_SHARE_OF_ALLOWANCE = 0.65  # the rest is for new tracks, which break a rule more often


def tightened(
    tree: Tree, atoms: Sequence[Formula], contrast: Contrast, search: SearchConfig, allowance: float
) -> Tree:
    """Swap each atom for one that differs only in its upper limit, where that pays."""
    allowance *= _SHARE_OF_ALLOWANCE
    lenient = replace(contrast, allowance=allowance, break_price=_BREAK_PRICE)
    scorer = Scorer(lenient.objective(), search)
    forms = [re.sub(r"< [0-9.]+", "<", to_text(atom)) for atom in atoms]
    for position, node in enumerate(tree):
        others = [n for n, form in enumerate(forms) if node >= 0 and form == forms[node]]
        offers = [(*tree[:position], n, *tree[position + 1 :]) for n in others]
        offers = [tree, *(each for each in offers if contrast.breaks(each) <= allowance)]
        tree = min(offers, key=lambda offer: scorer.scores([offer])[0])
    return tree
