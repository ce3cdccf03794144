"""The one reader of the tables that utilities, inverters and grid operators export.

    grid       bytes to tables: titles, headings and rows
    columns    what each column holds, by `vocabulary` and by its cells
    timing     each row's time as it is written, from `cells`
    tracks     a table to one track for each meter and channel
    choosing   which tracks are generation
    clocks     written times to instants
    measures   registers and power to energy
    reader     all of these in order, giving channels and questions

Whatever a file does not settle raises `Unsettled`. Nothing here touches the database.
"""
