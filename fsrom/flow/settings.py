"""What the channel's flow depends on. A fingerprint reads this without loading the solver."""

from typing import Any

# The obstacle's width and the mean inflow are 1, so the Reynolds number is 1 / viscosity.
# In L², one refinement less changes the velocity by 0.5 %, and twice the steps by 0.004 %.
# Stability sets the step: 300 steps are too few.
SETTINGS: dict[str, Any] = {"viscosity": 0.01, "end_time": 2.0, "refine": 3, "steps": 400}
