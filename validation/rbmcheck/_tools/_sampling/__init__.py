"""What `rbm sample` does: options become a sampler, and its draws become bytes, in chunks."""

from rbmcheck._tools._sampling._job import Job

__all__ = ["Job"]
