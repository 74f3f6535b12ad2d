"""Certified reduced models of linear parametric PDEs."""
