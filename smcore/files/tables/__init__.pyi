from smcore.files.tables.columns import Column as Column
from smcore.files.tables.columns import Reading as Reading
from smcore.files.tables.estimates import Estimation as Estimation
from smcore.files.tables.moments import moment as moment
from smcore.files.tables.moments import spelt_moment as spelt_moment
from smcore.files.tables.reader import read_table as read_table
from smcore.files.tables.records import Records as Records
from smcore.files.tables.timing import Times as Times
