"""Works out from one sample how input is to be read. Each phase runs once, in this order.

container   the family of format, from the first bytes. Log lines (`logs`) need no more.
dialect     a table's delimiter, comments and rows. JSON's records (`documents`, `fields`).
header      the row that names the columns. `names` says what each name suggests.
sample      the kind of value in each column. Parquet and data frames join here.
shapes      tables of numbers that are no edge lists, and counts above the edges.
roles       scores pairs of columns as endpoints: a close second warns, and a tie is refused.
clocks      the column that gives the time.
doubts      warnings that the labels may not be the nodes that are meant.

`tables` takes delimited text through the phases, and builds its reader.
"""
