"""The Navier-Stokes velocity that carries the scalar in the channel."""
