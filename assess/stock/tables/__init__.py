"""From a table in any layout and unit to a grid by year and age. Start at `grids.read_grid`."""
