"""Files in and out, and seeds."""
