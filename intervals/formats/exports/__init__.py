"""The one reader of the tables that utilities, inverters and grid operators export.

    outline, grid, titles   bytes to tables: headings, rows and the lines above them
    columns, marks          what each column holds, by `vocabulary` and by its `cells`
    timing                  each row's time as it is written (`time_columns`, `counting`)
    tracks                  a table to one track for each meter and channel
    choosing                which of a meter's tracks are generation
    clocks, measures        written times to instants; registers and power to energy
    blanks, nights          empty values and absent rows that mean no energy
    netting, totals         outflow less inflow; the totals that the file states
    meter, reader           all of these in order, giving channels and questions

Whatever a file does not settle raises `Unsettled`. Nothing here touches the database.
"""
