"""What the rows should be."""
