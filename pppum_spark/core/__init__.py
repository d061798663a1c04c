"""The algorithms, which work on arrays in memory and never import Spark.

A *line* is a quantity of one item in one transaction (or *basket*), and a *cell* is all the lines
of one item in one transaction. A transaction's *position* is its place in time, counted from 1, and
the *span* is the last position. An itemset's *utility* is the value of its items in the
transactions that hold all of them. Its *support* is the number of positions where it occurs, and
its *periods* are the gaps around them. A *PHUI* is a periodic high-utility itemset: one whose
utility and periods meet the thresholds.

The *source* is the table as given, and the *release* is the edited copy for a *recipient*. A
*secret* is a sensitive itemset, which must not be minable from the release. The other PHUIs are
*harmless*. An *artificial* itemset is a PHUI of the release but not of the source.
"""
