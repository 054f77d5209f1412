"""Every number behind the audit's judgement, with its reason. Sizes of samples are not here."""

# What a column holds

MOSTLY = 0.8
"""Of a column's values, for the column to be called numbers or codes. The rest may be dirt."""
FRACTIONS = 0.25
"""With more of its numbers fractions, a column is a measure. Prices are often whole."""
PROSE_SPACES = 3
"""In the average value. Names and codes have fewer."""
STEPS_PER_VALUE = 1.5
"""Up to here numbers are a series, as ids and years are, which has few gaps."""
DOMINANT = 0.9
"""Of the rows, for one value to be the column's constant, and of the others, to be its typos."""
LIKENESS = 0.75
"""Of a typo to that constant, by difflib. Two kinds of a thing share less."""
PLACEHOLDER_GAP = 0.25
"""A placeholder lies outside the other values by this share of their range."""
RARE_PLACEHOLDER_GAP = 3
"""The same, for a number with fewer rows than the average value. A long tail reaches less far."""
STRAY_DATES = 0.02
"""At each end of a column's dates, so many may be mistyped, and do not widen its range."""
PLACEHOLDER_NEIGHBOURS = 8
"""With fewer other values there is no range, and -1 may be one of -1, 0 and 1."""
PLACEHOLDER_ID = 10
"""An id of 0 is a placeholder if it has so many times the rows of the average id."""

# Samples

NATURAL_COPIES = 2.2
NATURAL_COPIES_IF_NARROW = 1.3
NARROW_TABLE = 4
"""With more rows than this for each distinct one, copies are in the table's nature, and they count.
A double load stays under the first. In a table of few columns, rows are alike sooner."""

# Rules

MARGIN = 5.0
"""In nats, on top of the number of candidates: chance passes in under one table in a hundred."""
LEAST_REMOVED = 0.75
"""Of the disagreement that chance would leave. Mere correlation removes less."""
LEAST_REMOVED_BY_A_PAIR = 0.9
"""By each column. Two columns nearly name all sorts of things."""
MOST_STRAYS = 0.06
"""Of the rows. So many typos are set aside where one value hides a column's real variety."""
MOST_DISAGREEMENT = 0.35
"""Among neighbours in a group, at a first glance. The most dirt and blanks make so much."""
MOST_WRONG = 0.10
MOST_WRONG_OR_BLANK = 0.20
MOST_WRONG_IN_A_PAIR = 0.02
"""All are shares of the rows that a rule checks. Past them, an owner would not call it a rule."""
MOST_MISPLACED, MOST_MISPLACED_IF_FIRM = 0.05, 0.015
"""The same, for rows with another group's value. Dirt makes few, and a tendency makes many."""
CLUMP = 1 / 8
"""Several rows of one odd value that are this share of their group are a thing of their own."""
CLUMPS_BY_CHANCE = 0.15
"""Clumped rows for each scattered one, and groups with a clump. Some dirt falls in one place."""
FEW_EXCEPTIONS = 0.002
"""Of the rows that it checks. Any rule may have so many real ones: a route was measured anew."""
FEW_CLASSES = 4
"""A column with so few values, such as a gender or a status, goes along with many others."""
FEW_REMARKS = 10
"""A mostly blank column with fewer values is a footnote. With more it may be an optional id."""
NAMESAKES = 4
"""A column only nearly names another's things if one in so many that it lumps together differs."""
REUSED = 0.5
"""Of its values. A pair, or a bare number, names things only if so many recur."""
SAME_CELLS = 0.5
"""Of the rows. A column that has another's very value in more is a copy of it."""

# Cells

SHORTEST_SPELLING = 3
"""One more in capitals. Shorter values are codes, and each is a letter away from many others."""
KEPT_LETTERS = 0.8
"""Of an abbreviation. With fewer it may be another word, as male is."""
RARE = 0.1
"""A value is rare if its rows elsewhere are at most this share of the expected value's."""
WITNESS_AGREEMENT = 0.5
"""A column on which two rows agree by chance more often than this vouches for nothing."""
NAMING_WITNESS = 0.5
"""Of the rule's groups. One witness must have so many values: a county does not vouch for a zip."""
WITNESSES_IF_RARE, WITNESSES = 2, 3
"""One witness let through a sound cell for every eight wrong ones, and two half as many."""
WITNESSES_PER_DISSENT = 5
"""With so many that agree, one that differs is more dirt in the row, and no namesake."""
EXPLAINING_ROWS, EXPLAINING_SHARE = 10, 0.8
"""A value with so many rows, of which this share are blank in a column, explains those blanks.
In the same way it explains the rows that break a rule."""
MOST_GAPS = 0.10
"""Of the rows that a rule checks. A column with more blanks among them is optional."""
FEWEST_CHANGES, PERIOD = 3, 0.34
"""So many exceptions, nearly all in one period that has under this share of the
rows, are a change, as in the last year of a panel."""

# Spellings

CLEAR_MAJORITY = 3
"""The commonest spelling needs so many times the rows of another, to make that likely wrong."""
MIXED_CASE = 0.25
"""Of a column's values. If so many are codes like aB3x, or of the other case, then case matters."""
LONGEST_CODE = 4
"""Letters. Longer values in two cases are words, which people type either way."""

# Row rules

MOST_BROKEN = 0.02
"""Of the rows that it checks. With more, a term is missing, or the order is only usual."""
READABLE = 0.9
"""Of a column's texts, for a layout to be its own."""
LEAST_OVERLAP = 0.05
"""Of the rows, that shuffling would put in the wrong order. That birth precedes pay is no news."""
EDGE = 10
"""So many times more rows must lie just inside an order than as far outside it."""
LEAST_SENSITIVITY = 0.5
"""Of the rows, that shuffling any one term must break. Otherwise rounding hides that term."""

# Keys

FEWEST_ROWS = 10
"""In a smaller table anything is unique, so only position and name count."""
MOST_CONFLICTS = 0.02
MOST_CONFLICTS_IN_THE_ID = 0.10
MOST_CONFLICTS_IN_A_TEXT = 0.002
"""Shares of the rows. The first column that is called an id gets the benefit of the doubt, and a
text gets little, since names and addresses are nearly unique by nature."""
MOST_OF_CHANCE = 0.05
"""The conflicts in a key of several columns, as a share of those that chance would have made."""
LEFT_OVER = 0.10
"""Of a key's conflicts. A further column that leaves no more of them belongs to the key."""
MOST_COPIES, MOST_COPIES_OF_A_LOAD = 0.10, 0.55
"""Shares of the rows. The second is a table that was loaded twice, unless it is narrow."""
SUPPORTED = 5
"""The collisions that a sample would have shown, had the set been no key."""
DENSE = 8
"""Collisions that numbers drawn at random from the same range would have had."""
FEW_LEVELS = 50
"""A measure with so few values is a setting, such as a dose, and can be part of a key."""
STEPS_PER_PERIOD = 40
"""Months come in steps of a day. Times that lie further apart are instants, unique by luck."""
LONG_IDENTIFIER = 16
"""Bytes. A longer code was made up by a machine."""

# Joins

LONGEST_JOINED = 100
"""Bytes in the average value. Nobody joins on a description."""
UNIQUE = 0.9
"""Values for each filled row, for a column to be a parent. A lake has a few duplicates."""
LEAST_JOINED, LEAST_JOINED_IF_NAMED = 0.5, 0.1
"""Of a child's rows, those that must have a parent. A name can vouch for a join that lost most."""
NEARLY_ALL = 0.9
"""The same, where little else speaks for the join."""
DENSE_IDS = 0.5
"""If the parent has more of the numbers in a range, finding a number there says nothing."""
LEAST_CHANCE = 1 / 32
"""For one value. Even a long text, such as a city's name, turns up in unrelated tables."""
SURPRISING = 14
"""Bits: three texts. A schema has some ten thousand pairs of columns."""
LEAST_USED, LEAST_REACH, LEAST_MIDDLE = 0.5, 0.5, 0.25
"""Of a parent's dense ids: the share that a reference uses, and how far up among them its largest
and its average value lie. A quantity stays lower."""
