from smcore.core.arrays import Floats as Floats
from smcore.toolkit.curves import with_law as with_law
from smcore.toolkit.kernel_method import kernel_refusal as kernel_refusal
from smcore.toolkit.kernel_method import stay_moments as stay_moments
