"""A PyTensor graph as a flat list of instructions, which one precompiled machine runs and differentiates.

Compiling a study's graph with Numba takes most of a minute, and every change of a prior, a window or an assumption
makes a new graph. Recording a tape takes a fraction of a second; only the machine and each model's kernel compile.
"""
