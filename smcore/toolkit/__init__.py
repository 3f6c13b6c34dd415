"""What methods share: stays, the long run, and the way from a trace in time to an answer.

The names here are public. The modules serve the built-in methods, and may change.
"""

from smcore.toolkit.curves import with_law
from smcore.toolkit.kernel_method import kernel_refusal, stay_moments

__all__ = ["kernel_refusal", "stay_moments", "with_law"]
