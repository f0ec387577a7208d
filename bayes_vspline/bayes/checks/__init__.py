"""Tests of whether the model suits the data: of its ``errors``, their ``sizes``, its ``velocities`` and its ``path``.

A replicate shares the fitted path with the data, and so hides most faults. Most tests therefore use innovations, the
errors of predicting each value from all earlier ones: under the model they are independent standard normals.
"""
