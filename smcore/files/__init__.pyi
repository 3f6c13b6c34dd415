from smcore.files.arithmetic import number as number
from smcore.files.schema import at as at
from smcore.files.schema import name as name
from smcore.laws.checks import as_distribution as as_distribution
