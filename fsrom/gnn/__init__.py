"""Graph networks on the DG stencil. Only this package imports torch."""
