"""What a row is: names and kinds, rounding, order, and a column's place within a law."""
