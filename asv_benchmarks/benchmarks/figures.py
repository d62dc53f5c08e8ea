"""One asv benchmark for each kind of figure, from `track_cost` to `track_accuracy`."""

from asv_runner.benchmarks.mark import SkipNotImplemented

from benchmarks._figures import FIGURES, UNITS

param_names = ["case"]
# asv hashes a benchmark's own source, which here says nothing of the work. Rename a changed case.
version = "1"


def _tracker(kind):
    def track(name):
        try:
            return FIGURES[f"{kind}:{name}"].measure()
        except NotImplementedError as absent:
            raise SkipNotImplemented(str(absent)) from absent

    track.__name__ = f"track_{kind}"
    track.params = [figure.name for figure in FIGURES.values() if figure.kind == kind]
    track.unit = UNITS[kind]
    return track


track_cost = _tracker("cost")
track_scaling = _tracker("scaling")
track_latency = _tracker("latency")
track_duration = _tracker("duration")
track_memory = _tracker("memory")
track_accuracy = _tracker("accuracy")
