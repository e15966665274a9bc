"""The chronofold: versioned, replicated text that is both a log and a weave.

After Grishchenko and Patrakeev, "Chronofold: a data structure for versioned text" (2020).
The names below are the public API; the modules behind them are internal.
"""

from cf_lsp.chronofold.anchor import Anchor, Bias
from cf_lsp.chronofold.fold import Chronofold
from cf_lsp.chronofold.op import InvalidOp, Op
from cf_lsp.chronofold.rangemap import RangeMap
from cf_lsp.chronofold.versions import Splice

__all__ = ["Anchor", "Bias", "Chronofold", "InvalidOp", "Op", "RangeMap", "Splice"]
