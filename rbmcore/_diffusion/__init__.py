"""One-dimensional diffusions, drawn exactly from their two coefficients (Chen and Huang 2013).

The paper takes the Lamperti transform y, the drift alpha in y, and bounds on the potential phi as
given. Here they are worked out from mu and sigma. The modules, in the order that a draw meets them:

- `_equation` fixes the notation. `_closed_forms` draws the linear cases, which need nothing more.
- `_survey` examines the whole domain once, with `_extent`, `_feller` and `_corners`.
- `_cells` cuts it into intervals on which alpha is a polynomial (`_series`). `_blind_spots` and
  `_close_up` look for what those could miss, and `_joints` makes them meet.
- `_plan` chooses the paper's localising interval for each cell. `_atlas` keeps cells and plans.
- `_step` is the rejection sampler. It reads cells through `_position`. `_grazing` is its form
  beside a wall or a running extreme, and `_entrance` takes over next to an entrance edge.
- `_walk` makes paths of these steps, and `_localization` runs it, for `_crossings` too.
- `_steady` needs no path. `_model` sends what it can of a linear equation to the engine instead.
"""

from rbmcore._diffusion._process import Diffusion

__all__ = ["Diffusion"]
