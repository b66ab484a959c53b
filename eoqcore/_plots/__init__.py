"""Figures for papers, drawn with Matplotlib. `eoqcore.plots` is their public face."""
