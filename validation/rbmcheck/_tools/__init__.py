"""What the commands other than the checks do: planning, history and sampling."""
